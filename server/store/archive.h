#ifndef NITI_SERVER_STORE_ARCHIVE_H_
#define NITI_SERVER_STORE_ARCHIVE_H_

#include <filesystem>
#include <functional>
#include <map>
#include <string>

namespace niti {

// Zip files. Failures are InputErrors if the archive is at fault, and otherwise RunErrors.

// Writes the files under these names, and a text for each of `texts`. The archive appears whole or
// not at all, and only its owner may read it.
void WriteArchive(const std::string& path,
                  const std::map<std::string, std::filesystem::path>& files,
                  const std::map<std::string, std::string>& texts);

// One member's contents.
std::string ReadFromArchive(const std::string& path, const std::string& name);

// Writes each member into the folder, checks it, and makes it durable. No name may lead outside.
// Only its owner may read one that `is_secret`.
void ExtractArchive(const std::string& path, const std::filesystem::path& folder,
                    const std::function<bool(const std::string&)>& is_secret);

}  // namespace niti

#endif  // NITI_SERVER_STORE_ARCHIVE_H_
