#ifndef NITI_SERVER_STORE_SQLITE_STORAGE_H_
#define NITI_SERVER_STORE_SQLITE_STORAGE_H_

#include <absl/base/thread_annotations.h>
#include <absl/synchronization/mutex.h>

#include <memory>
#include <string>

#include "server/store/database.h"
#include "server/store/storage.h"

namespace niti {

// An aggregator's state folder: see docs/formats.md.
class SqliteStorage : public Storage {
 public:
  // Takes the folder for this process alone. An empty name keeps everything in memory.
  explicit SqliteStorage(const std::string& folder);

  // Reads a folder that may be in use, or read-only. Throws InputError if it holds no model.
  static JobState Read(const std::string& folder);

  std::optional<JobState> Load() override;
  void Commit(const JobState& state, std::span<const v1::RoundRecord> records) override;
  std::vector<v1::RoundRecord> History(int64_t most) override;

 private:
  std::shared_ptr<void> lock_;
  absl::Mutex mutex_;
  Database database_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_SQLITE_STORAGE_H_
