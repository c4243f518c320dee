#include "core/base/file_lock.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>

#include "core/base/error.h"
#include "core/base/files.h"

namespace niti {

std::shared_ptr<void> LockFile(const std::filesystem::path& path, IfLocked if_locked) {
  std::error_code error;
  std::filesystem::create_directories(path.parent_path(), error);
  if (error) throw InputError(error.message());
  const int file = open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
  if (file < 0) throw InputError(SystemError());
  std::shared_ptr<void> lock(new int(file), [](const int* held) {
    close(*held);
    delete held;
  });
  while (flock(file, if_locked == IfLocked::kWait ? LOCK_EX : LOCK_EX | LOCK_NB) != 0) {
    if (errno == EWOULDBLOCK) return nullptr;
    if (errno != EINTR) throw InputError(SystemError());
  }
  return lock;
}

}  // namespace niti
