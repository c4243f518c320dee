#ifndef NITI_SERVER_STORE_JOB_DATABASE_H_
#define NITI_SERVER_STORE_JOB_DATABASE_H_

#include <absl/base/thread_annotations.h>
#include <absl/synchronization/mutex.h>

#include <memory>
#include <string>

#include "server/store/database.h"
#include "server/store/storage.h"
#include "server/store/versions.h"

namespace niti {

// Takes an aggregator's state folder for this process alone, while the result lives.
std::shared_ptr<void> LockStateFolder(const std::string& folder);

// One job's folder: see docs/formats.md.
class JobDatabase : public Storage {
 public:
  // The folder must exist. An empty name keeps everything in memory, without earlier models.
  JobDatabase(const std::string& folder, const VersionRules& versions);

  // Reads a folder that may be in use, or read-only. Throws InputError if it lacks the model.
  static JobState Read(const std::string& folder, const VersionChoice& choice = {});

  // For the holder of the state folder.
  static bool HoldsJob(const std::string& folder);
  // Of a folder that holds a job: whether that has got as far as a first model.
  static bool HoldsModel(const std::string& folder);

  std::optional<JobState> Load() override;
  void Commit(const JobState& state, std::span<const v1::RoundRecord> records) override;
  std::vector<v1::RoundRecord> History(int64_t most) override;

  // The committed state, with the chosen model. Throws InputError if that is not kept.
  JobState Version(const VersionChoice& choice);

  // Of the committed state. 0 if no model has a score.
  int64_t BestRound(const JobState& state);

 private:
  const VersionRules versions_;
  absl::Mutex mutex_;
  Database database_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_JOB_DATABASE_H_
