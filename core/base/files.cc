#include "core/base/files.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <fstream>
#include <system_error>

#include "core/base/error.h"

namespace niti {
namespace {

std::filesystem::path FolderOf(const std::filesystem::path& path) {
  return path.has_parent_path() ? path.parent_path() : ".";
}

}  // namespace

std::string SystemError() { return std::generic_category().message(errno); }

std::string ReadFile(const std::filesystem::path& path) {
  std::error_code error;
  const uintmax_t size = std::filesystem::file_size(path, error);
  if (error) throw InputError("cannot read ", path.string(), ": ", error.message());
  std::string contents(size, '\0');
  std::ifstream file(path, std::ios::binary);
  if (!file.read(contents.data(), std::ssize(contents)))
    throw InputError("cannot read ", path.string(), ": ", SystemError());
  return contents;
}

bool WriteAll(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = write(descriptor, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) bytes.remove_prefix(written);
  }
  return true;
}

void WriteFile(const std::filesystem::path& path, std::string_view contents, bool secret) {
  std::error_code ignored;
  std::filesystem::create_directories(FolderOf(path), ignored);
  // A device or a pipe, such as /dev/null, must be written to and not replaced.
  const bool special = std::filesystem::is_other(path, ignored);
  const std::string draft = special ? path.string() : Concat(path.string(), ".", getpid(), ".part");
  const int file =
      open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, secret ? 0600 : 0666);
  const bool written = file >= 0 && WriteAll(file, contents) &&
                       (special || (fsync(file) == 0 && rename(draft.c_str(), path.c_str()) == 0));
  const std::string cause = SystemError();
  if (file >= 0) close(file);
  if (!written) {
    if (!special) unlink(draft.c_str());
    throw RunError("cannot write ", path.string(), ": ", cause);
  }
  const int folder = open(FolderOf(path).c_str(), O_RDONLY | O_CLOEXEC);
  if (folder >= 0) {
    fsync(folder);
    close(folder);
  }
}

void CheckWritable(const std::filesystem::path& path) {
  std::error_code error;
  if (std::filesystem::is_other(path, error)) return;
  if (!path.has_filename() || std::filesystem::is_directory(path, error)) {
    throw InputError("cannot write ", path.string(), ": it is a folder; name a file");
  }
  std::filesystem::create_directories(FolderOf(path), error);
  if (error) throw InputError("cannot write ", path.string(), ": ", error.message());
  if (access(FolderOf(path).c_str(), W_OK) != 0)
    throw InputError("cannot write ", path.string(), ": ", SystemError());
}

}  // namespace niti
