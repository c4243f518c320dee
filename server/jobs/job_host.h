#ifndef NITI_SERVER_JOBS_JOB_HOST_H_
#define NITI_SERVER_JOBS_JOB_HOST_H_

#include <atomic>
#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <set>
#include <stop_token>
#include <string>
#include <vector>

#include "core/base/mutex.h"
#include "server/aggregator.h"
#include "server/jobs/active_job.h"
#include "server/jobs/fleet.h"
#include "server/jobs/job_launcher.h"
#include "server/jobs/job_queue.h"

namespace niti {

// Decides when each slot takes its next job from the queue, and knows which jobs are active.
// Thread-safe, but a slot's calls of Next come from one thread. Throws InputError or RunError.
class JobHost {
 public:
  JobHost(AggregatorOptions options, int64_t max_workers, std::shared_ptr<Fleet> fleet);

  // What each slot starts with: a job that it had, or else the next, or else a NoJob. The host must
  // outlive what these two return.
  std::vector<ServedJob> First();
  // Waits for a job that can begin. The lowest slot that waits gets it. Nothing on `stop`.
  std::optional<ServedJob> Next(int slot, const std::stop_token& stop);

  // The job that the slot was given last, even if it has ended. Null before there is one.
  std::shared_ptr<ActiveJob> active(int slot) const;
  // The same by the job's number.
  std::shared_ptr<ActiveJob> FindActive(int64_t number) const;

  // What to serve in place of the slot's job, if it fails with this error. See ActiveJob::FailWith.
  std::optional<ServedJob> FailServed(int slot, const std::exception& error) const;
  // Whether the slot's job is one that a paused queue should have held back.
  bool IsServedDespitePause(int slot) const;

  // Holds the queue or lets it go on, and with it the running jobs that wait for a slot.
  void Pause(bool paused);

  // Stops the job too, if it is active.
  v1::JobSummary Cancel(const std::string& job);

  const AggregatorOptions& options() const { return options_; }
  Fleet& fleet() const { return *fleet_; }

 private:
  // The jobs that were running at a restart with fewer slots.
  std::vector<const v1::QueueEntry*> WithoutSlot(const Records& records) const;
  bool HasJobFor(int slot, const Records& records) const;
  std::optional<ServedJob> Launch(int slot);
  ServedJob LaunchOnDemand(int slot);
  ServedJob Activate(int slot, LaunchedJob job);

  const AggregatorOptions options_;
  const std::shared_ptr<Fleet> fleet_;
  Catalog& catalog_;
  JobQueue queue_;
  Mutex launching_;  // guards no data: jobs are opened one at a time
  JobLauncher launcher_;
  std::atomic<bool> demanded_ = false;  // somebody wants the command line's job, not spelt out

  mutable Mutex mutex_;
  std::vector<std::shared_ptr<ActiveJob>> active_ NITI_GUARDED_BY(mutex_);  // by slot
  std::set<int> free_ NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_SERVER_JOBS_JOB_HOST_H_
