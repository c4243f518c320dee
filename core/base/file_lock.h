#ifndef NITI_CORE_BASE_FILE_LOCK_H_
#define NITI_CORE_BASE_FILE_LOCK_H_

#include <filesystem>
#include <memory>

namespace niti {

enum class IfLocked : bool { kWait, kGiveUp };

// Locks a file against other processes and threads, for as long as the result lives. The kernel
// drops the lock when the process dies, however it dies. Makes the file and its folder if needed.
// Returns null on giving up, and throws an InputError that holds only the cause.
std::shared_ptr<void> LockFile(const std::filesystem::path& path, IfLocked if_locked);

}  // namespace niti

#endif  // NITI_CORE_BASE_FILE_LOCK_H_
