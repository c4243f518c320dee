#ifndef NITI_SERVER_JOBS_JOB_HOST_H_
#define NITI_SERVER_JOBS_JOB_HOST_H_

#include <atomic>
#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>

#include "core/base/mutex.h"
#include "server/aggregator.h"
#include "server/jobs/active_job.h"
#include "server/jobs/fleet.h"
#include "server/jobs/job_launcher.h"
#include "server/jobs/job_queue.h"

namespace niti {

// Decides when the aggregator takes its next job from the queue, and knows which job is active.
// Thread-safe, but First and Next belong to one thread. Throws InputError or RunError.
class JobHost {
 public:
  JobHost(AggregatorOptions options, int64_t max_workers, std::shared_ptr<Fleet> fleet);

  // The job that was served last, even if it is over, or else the next. With neither, a NoJob. The
  // host must outlive what these two return.
  ServedJob First();
  // Waits for a job that can begin. Nothing on `stop`.
  std::optional<ServedJob> Next(const std::stop_token& stop);

  // The job that First or Next returned last, even if it has ended. Null before there is one.
  std::shared_ptr<ActiveJob> active() const;
  // What to serve in place of the active job, if it fails with this error. See ActiveJob::FailWith.
  std::optional<ServedJob> FailServed(const std::exception& error) const;
  // Whether the active job is one that a paused queue should have held back.
  bool IsServedDespitePause() const;

  // Stops the job too, if it is active.
  v1::JobSummary Cancel(const std::string& job);

  const AggregatorOptions& options() const { return options_; }
  Fleet& fleet() const { return *fleet_; }

 private:
  ServedJob Activate(LaunchedJob job);

  const AggregatorOptions options_;
  const std::shared_ptr<Fleet> fleet_;
  Catalog& catalog_;
  JobQueue queue_;
  JobLauncher launcher_;
  std::atomic<bool> demanded_ = false;  // somebody wants the command line's job, not spelt out

  mutable Mutex mutex_;
  std::shared_ptr<ActiveJob> active_ NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_SERVER_JOBS_JOB_HOST_H_
