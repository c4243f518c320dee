#ifndef NITI_CORE_DATA_ZIP_H_
#define NITI_CORE_DATA_ZIP_H_

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "core/data/stream.h"

// Zip files. Failures are InputErrors that name the file.
namespace niti {

// Those that are one document, such as npz and xlsx.

bool LooksLikeZip(std::string_view head);
std::vector<std::string> ListZip(const std::string& path);
std::unique_ptr<ByteStream> OpenZipEntry(const std::string& path, const std::string& entry);

// Writes a zip file of (name, contents), without compression. Throws RunError.
void WriteZip(const std::string& path,
              std::span<const std::pair<std::string, std::string>> entries);

// An archive is read like a folder, with paths such as logs.zip/walk/1.csv. Nothing is unpacked to
// the disk.

// Null unless the path leads to a file in an archive.
std::unique_ptr<ByteStream> OpenArchived(const std::string& path);

// The names in an archive, or in a folder inside one. Empty for any other path.
std::vector<std::string> ArchivedNames(const std::string& path);

}  // namespace niti

#endif  // NITI_CORE_DATA_ZIP_H_
