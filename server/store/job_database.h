#ifndef NITI_SERVER_STORE_JOB_DATABASE_H_
#define NITI_SERVER_STORE_JOB_DATABASE_H_

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/base/mutex.h"
#include "server/store/database.h"
#include "server/store/versions.h"

namespace niti {

// One job's state.db: see docs/formats.md. Thread-safe. Its calls are those of a Store.
class JobDatabase {
 public:
  // The folder must exist. An empty name keeps everything in memory, without earlier models.
  JobDatabase(const std::string& folder, const VersionRules& versions);

  // Reads a folder that may be in use, or read-only. Throws InputError if it lacks the model.
  static JobState Read(const std::string& folder, const VersionChoice& choice = {});

  bool HoldsJob();
  std::optional<JobState> Load();
  void Commit(const JobState& state, std::span<const v1::RoundRecord> records);
  std::vector<v1::RoundRecord> History(int64_t most);
  JobState Version(const VersionChoice& choice);
  int64_t BestRound(const JobState& state);

  // All that `body` does to the rows takes effect, or none of it.
  void Transaction(const std::function<void(JobTables&)>& body);

 private:
  const VersionRules versions_;
  Mutex mutex_;
  Database database_ NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_JOB_DATABASE_H_
