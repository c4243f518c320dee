#include "server/store/archive.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zip.h>

#include <memory>
#include <tuple>
#include <vector>

#include "core/base/error.h"
#include "core/base/files.h"

namespace niti {
namespace {

using Zip = std::unique_ptr<zip_t, void (*)(zip_t*)>;

Zip OpenToRead(const std::string& path) {
  if (access(path.c_str(), R_OK) != 0) throw InputError("cannot read ", path, ": ", SystemError());
  Zip zip(zip_open(path.c_str(), ZIP_RDONLY | ZIP_CHECKCONS, nullptr), zip_discard);
  if (!zip) throw InputError(path, " is not a backup of niti's, or has lost its end");
  return zip;
}

// libzip checks a member's CRC when its end is read.
void ReadMember(zip_t* zip, zip_int64_t index, const std::string& path,
                const std::function<void(std::string_view)>& take) {
  const std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> member(zip_fopen_index(zip, index, 0),
                                                                 zip_fclose);
  std::vector<char> buffer(1 << 20);
  while (true) {
    const zip_int64_t size = member ? zip_fread(member.get(), buffer.data(), buffer.size()) : -1;
    if (size < 0) throw InputError(path, " is damaged: a file in it does not match its checksum");
    if (size == 0) return;
    take({buffer.data(), static_cast<size_t>(size)});
  }
}

bool StaysInside(const std::filesystem::path& name) {
  return name.is_relative() && name.has_filename() && name == name.lexically_normal() &&
         *name.begin() != "..";
}

void Sync(const std::filesystem::path& path) {
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  const bool synced = file >= 0 && fsync(file) == 0;
  const std::string cause = SystemError();
  if (file >= 0) close(file);
  if (!synced) throw RunError("cannot write ", path.string(), ": ", cause);
}

}  // namespace

void WriteArchive(const std::string& path,
                  const std::map<std::string, std::filesystem::path>& files,
                  const std::map<std::string, std::string>& texts) {
  Zip zip(zip_open(path.c_str(), ZIP_CREATE | ZIP_TRUNCATE, nullptr), zip_discard);
  if (!zip) throw RunError("cannot write ", path, ": ", SystemError());
  const auto add = [&](const std::string& name, zip_source_t* source) {
    const zip_int64_t index =
        source == nullptr ? -1 : zip_file_add(zip.get(), name.c_str(), source, ZIP_FL_ENC_UTF_8);
    if (index < 0) {
      zip_source_free(source);
      throw RunError("cannot add ", name, " to ", path, ": ", zip_strerror(zip.get()));
    }
    // Weights hardly shrink, and the quickest setting takes out a database's empty room.
    zip_set_file_compression(zip.get(), index, ZIP_CM_DEFLATE, 1);
  };
  for (const auto& [name, text] : texts)
    add(name, zip_source_buffer(zip.get(), text.data(), text.size(), 0));
  for (const auto& [name, file] : files) add(name, zip_source_file(zip.get(), file.c_str(), 0, 0));
  if (zip_close(zip.get()) != 0)
    throw RunError("cannot write ", path, ": ", zip_strerror(zip.get()));
  std::ignore = zip.release();
  chmod(path.c_str(), 0600);
  Sync(path);
}

std::string ReadFromArchive(const std::string& path, const std::string& name) {
  constexpr size_t kLongest = 1 << 20;
  const Zip zip = OpenToRead(path);
  const zip_int64_t index = zip_name_locate(zip.get(), name.c_str(), 0);
  if (index < 0) throw InputError(path, " is not a backup of niti's: it has no ", name);
  std::string text;
  ReadMember(zip.get(), index, path, [&](std::string_view piece) {
    text += piece;
    if (text.size() > kLongest) throw InputError(path, " is damaged: ", name, " is too long");
  });
  return text;
}

void ExtractArchive(const std::string& path, const std::filesystem::path& folder,
                    const std::function<bool(const std::string&)>& is_secret) {
  const Zip zip = OpenToRead(path);
  for (zip_int64_t index = 0; index < zip_get_num_entries(zip.get(), 0); ++index) {
    const char* name = zip_get_name(zip.get(), index, 0);
    // An archive that was packed again by hand lists its folders.
    if (name != nullptr && std::string_view(name).ends_with('/')) continue;
    if (name == nullptr || !StaysInside(name))
      throw InputError(path, " has a file whose name leads outside its folder");
    const std::filesystem::path target = folder / name;
    std::filesystem::create_directories(target.parent_path());
    const int file = open(target.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                          is_secret(name) ? 0600 : 0666);
    if (file < 0) throw RunError("cannot write ", target.string(), ": ", SystemError());
    const std::shared_ptr<void> closing(nullptr, [file](void*) { close(file); });
    ReadMember(zip.get(), index, path, [&](std::string_view piece) {
      if (!WriteAll(file, piece))
        throw RunError("cannot write ", target.string(), ": ", SystemError());
    });
    Sync(target);
  }
}

}  // namespace niti
