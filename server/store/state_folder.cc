#include "server/store/state_folder.h"

#include <filesystem>

#include "core/base/error.h"
#include "core/base/file_lock.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr const char* kDatabaseMark = "/store.url";

// In whole blocks, as a disk counts them. A folder takes one.
int64_t BytesOfFile(const std::filesystem::path& path) {
  constexpr int64_t kBlock = 4096;
  std::error_code no_file;
  const auto size = static_cast<int64_t>(std::filesystem::file_size(path, no_file));
  return no_file ? kBlock : (size + kBlock - 1) / kBlock * kBlock;
}

}  // namespace

std::shared_ptr<void> LockStateFolder(const std::string& folder) {
  if (folder.empty()) return nullptr;
  try {
    if (auto lock = LockFile(folder + "/lock", IfLocked::kGiveUp)) return lock;
  } catch (const InputError& error) {
    throw InputError("cannot keep state in ", folder, ": ", error.what(),
                     "; choose another --state");
  }
  throw RunError("another aggregator is using ", folder, "; stop it, or choose another --state");
}

void MarkDatabase(const std::string& state, const std::string& url) {
  WriteFile(state + kDatabaseMark, url);
}

void CheckHasNoDatabase(const std::string& state, const char* advice) {
  std::error_code unreadable;
  if (state.empty() || !std::filesystem::exists(state + kDatabaseMark, unreadable)) return;
  throw InputError("the jobs of ", state, " are in ",
                   Printable(ReadFile(state + kDatabaseMark), 200), "; ", advice);
}

std::string FolderOfJob(const std::string& state, const v1::QueueEntry& entry) {
  return entry.own() ? state : FolderOfJob(state, entry.summary().number());
}

std::string FolderOfJob(const std::string& state, int64_t submitted) {
  return state.empty() ? state : Concat(state, "/jobs/", submitted);
}

void RemoveFolderOfJob(const std::string& folder) {
  std::error_code error;
  std::filesystem::remove_all(folder, error);
  if (error) LogWarning("cannot remove ", folder, ": ", error.message());
}

int64_t BytesIn(const std::string& folder) {
  int64_t bytes = 0;
  std::error_code error;
  for (std::filesystem::recursive_directory_iterator entry(folder, error), end;
       !error && entry != end; entry.increment(error))
    bytes += BytesOfFile(entry->path());
  return bytes;
}

int64_t BytesOfStateFolder(const std::string& state) {
  if (state.empty()) return 0;
  int64_t bytes = BytesIn(state + "/jobs");
  for (const char* name : {"state.db", "state.db-wal", "model.safetensors", "queue.db", "audit.log",
                           "audit.log.1", "refused.log", "refused.log.1"})
    bytes += BytesOfFile(std::filesystem::path(state) / name);
  return bytes;
}

}  // namespace niti
