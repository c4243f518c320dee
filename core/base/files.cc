#include "core/base/files.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <fstream>
#include <system_error>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {
namespace {

std::filesystem::path FolderOf(const std::filesystem::path& path) {
  return path.has_parent_path() ? path.parent_path() : ".";
}

constexpr std::string_view kDraftSuffix = ".part";

bool Fill(int file, std::string_view contents, bool syncs) {
  return file >= 0 && WriteAll(file, contents) && (!syncs || fsync(file) == 0);
}

void CloseKeepingError(int file) {
  const int cause = errno;
  if (file >= 0) close(file);
  errno = cause;
}

// Where the file system allows, a draft has no name until it is whole, so a kill leaves nothing.
bool WriteDraft(const std::string& draft, std::string_view contents, mode_t mode) {
  int file = open(FolderOf(draft).c_str(), O_WRONLY | O_TMPFILE | O_CLOEXEC, mode);
  unlink(draft.c_str());
  const bool linked =
      Fill(file, contents, true) && linkat(AT_FDCWD, Concat("/proc/self/fd/", file).c_str(),
                                           AT_FDCWD, draft.c_str(), AT_SYMLINK_FOLLOW) == 0;
  CloseKeepingError(file);
  if (linked) return true;
  file = open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, mode);
  const bool written = Fill(file, contents, true);
  CloseKeepingError(file);
  return written;
}

// Such as /dev/stdout, which is a link to a link to whatever the shell has opened.
bool NamesDescriptor(const std::filesystem::path& path) {
  std::error_code error;
  const auto is_listed = [&](const std::filesystem::path& one) {
    return std::filesystem::equivalent(one.parent_path(), "/proc/self/fd", error);
  };
  return is_listed(path) || is_listed(std::filesystem::read_symlink(path, error));
}

// Those of processes that have gone.
void RemoveDrafts(const std::filesystem::path& path) {
  const std::string prefix = path.filename().string() + ".";
  std::error_code error;
  for (std::filesystem::directory_iterator entry(FolderOf(path), error), end;
       !error && entry != end; entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (!name.starts_with(prefix) || !name.ends_with(kDraftSuffix)) continue;
    const auto writer = ParseInteger(entry->path().stem().string().substr(
        std::min(prefix.size(), name.size() - kDraftSuffix.size())));
    if (writer && *writer > 0 && kill(static_cast<pid_t>(*writer), 0) != 0 && errno == ESRCH)
      unlink(entry->path().c_str());
  }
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

size_t ReadSome(int descriptor, std::span<char> buffer, const std::string& name) {
  while (true) {
    const ssize_t count = read(descriptor, buffer.data(), buffer.size());
    if (count >= 0) return count;
    if (errno != EINTR) throw RunError("cannot read ", name, ": ", SystemError());
  }
}

bool WriteAll(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = write(descriptor, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) bytes.remove_prefix(written);
  }
  return true;
}

void WriteFile(const std::filesystem::path& path, std::string_view contents, bool secret,
               const std::function<void()>& when_drafted) {
  std::error_code ignored;
  std::filesystem::create_directories(FolderOf(path), ignored);
  // A device or a pipe, such as /dev/null, must be written to and not replaced.
  if (const bool is_open = NamesDescriptor(path);
      is_open || std::filesystem::is_other(path, ignored)) {
    const int file = open(path.c_str(), O_WRONLY | O_CLOEXEC | (is_open ? O_APPEND : 0));
    const bool written = Fill(file, contents, false);
    CloseKeepingError(file);
    if (!written) throw RunError("cannot write ", path.string(), ": ", SystemError());
    return;
  }
  const std::string draft = Concat(path.string(), ".", getpid(), kDraftSuffix);
  try {
    const bool drafted = WriteDraft(draft, contents, secret ? 0600 : 0666);
    if (drafted && when_drafted) when_drafted();
    if (!drafted || rename(draft.c_str(), path.c_str()) != 0)
      throw RunError("cannot write ", path.string(), ": ", SystemError());
  } catch (...) {
    unlink(draft.c_str());
    throw;
  }
  const int folder = open(FolderOf(path).c_str(), O_RDONLY | O_CLOEXEC);
  if (folder >= 0) {
    fsync(folder);
    close(folder);
  }
}

void CheckWritable(const std::filesystem::path& path) {
  std::error_code error;
  if (NamesDescriptor(path) || std::filesystem::is_other(path, error)) return;
  if (!path.has_filename() || std::filesystem::is_directory(path, error)) {
    throw InputError("cannot write ", path.string(), ": it is a folder; name a file");
  }
  std::filesystem::create_directories(FolderOf(path), error);
  if (error) throw InputError("cannot write ", path.string(), ": ", error.message());
  if (access(FolderOf(path).c_str(), W_OK) != 0)
    throw InputError("cannot write ", path.string(), ": ", SystemError());
  RemoveDrafts(path);
}

}  // namespace niti
