#ifndef NITI_SERVER_STORE_SQLITE_STORE_H_
#define NITI_SERVER_STORE_SQLITE_STORE_H_

#include <atomic>
#include <map>
#include <memory>
#include <set>
#include <string>

#include "core/base/mutex.h"
#include "server/store/job_database.h"
#include "server/store/queue_database.h"
#include "server/store/state_folder.h"
#include "server/store/store.h"

namespace niti {

// A job's folder by its name, or with none of the job that began last. The state may be in use, or
// read-only. Throws InputError unless the job has a model.
std::string FindFolderOfJob(const std::string& state, const std::string& job);

// The store in an aggregator's state folder: see docs/formats.md. A lock on the folder keeps other
// processes out while it lives.
class SqliteStore : public Store {
 public:
  // An empty name keeps everything in memory. So it does with all but the job's own state, unless
  // the folder `has_queue` already or is to have one. A job that is in the folder itself and in no
  // queue, as those of release 0.1 are, is queued as the command line's.
  SqliteStore(std::string state, bool has_queue, const VersionRules& versions);

  Fence AcquireLease() override;
  void CheckFence(Fence fence) override;
  Records LoadRecords() override;
  std::vector<v1::DeviceRecord> LoadDevices() override;
  std::optional<std::string> LoadFile(const std::string& name) override;
  void Write(Fence fence, const Changes& changes) override;

  bool HoldsJob(int64_t job) override;
  std::optional<JobState> LoadJob(int64_t job) override;
  void Commit(int64_t job, Fence fence, const JobState& state,
              std::span<const v1::RoundRecord> records) override;
  std::vector<v1::RoundRecord> History(int64_t job, int64_t most) override;
  JobState LoadVersion(int64_t job, const VersionChoice& choice) override;
  int64_t BestRound(int64_t job, const JobState& state) override;
  void DropJob(int64_t job, Fence fence) override;

  int64_t BytesOfJob(int64_t job) override;
  int64_t BytesInAll() override;

 private:
  void AdoptOwnJob();
  std::string FolderOf(int64_t job) const;
  // Null if the job has no file.
  std::shared_ptr<JobDatabase> Reader(int64_t job);
  std::shared_ptr<JobDatabase> Writer(int64_t job);

  const std::string state_;
  const VersionRules versions_;
  const std::shared_ptr<void> folder_lock_;
  std::atomic<Fence> fence_ = 0;
  std::atomic<int64_t> own_job_ = 0;

  Mutex queue_mutex_;
  QueueDatabase queue_ NITI_GUARDED_BY(queue_mutex_);

  // The running jobs stay open, and so does the one that committed last.
  Mutex open_mutex_;
  std::set<int64_t> running_ NITI_GUARDED_BY(open_mutex_);
  std::map<int64_t, std::shared_ptr<JobDatabase>> open_ NITI_GUARDED_BY(open_mutex_);
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_SQLITE_STORE_H_
