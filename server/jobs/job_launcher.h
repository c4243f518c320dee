#ifndef NITI_SERVER_JOBS_JOB_LAUNCHER_H_
#define NITI_SERVER_JOBS_JOB_LAUNCHER_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>

#include "server/aggregator.h"
#include "server/jobs/active_job.h"
#include "server/jobs/fleet.h"
#include "server/jobs/job_queue.h"

namespace niti {

// Throws InputError unless it can be read. Data that is away for now is no fault of any job's.
void CheckTestIsThere(const std::string& test);

// A job that is open, and pinned in the queue until the caller unpins it.
struct LaunchedJob {
  std::shared_ptr<ActiveJob> active;
  ServedJob served;      // for the dispatcher
  bool goes_on = false;  // otherwise it had ended, and is open only to tell its workers so
};

// Opens the queue's entries as jobs, and records those that cannot be opened as failed. Only
// is_opening is thread-safe. Throws InputError or RunError if the fault is not one job's.
class JobLauncher {
 public:
  // All that it refers to must outlive it, and the jobs that it opens.
  JobLauncher(const AggregatorOptions& options, int64_t max_workers, Fleet& fleet, JobQueue& queue)
      : options_(options), max_workers_(max_workers), fleet_(fleet), queue_(queue) {}

  // Whether the aggregator's own command line describes a job, and not only defaults for others.
  bool HasOwnJob() const;
  // A mistake on that command line must not fail the jobs that wait, so check it first.
  void CheckOptions() const;
  // The further checks for an aggregator that starts with no job, which would have made them.
  void CheckIdleOptions() const;

  // Opens a job that had begun before a restart. Nothing if it has failed, then or now.
  std::optional<LaunchedJob> Reopen(const v1::QueueEntry& entry, int slot);
  // Opens the first queued job that can be opened. Nothing if there is none.
  std::optional<LaunchedJob> BeginQueued(int slot);

  bool is_opening() const { return is_opening_; }

 private:
  AggregatorOptions OptionsOf(const v1::QueueEntry& entry) const;
  LaunchedJob Open(const v1::QueueEntry& entry, Ending ending, int slot);
  OpenedJob OpenCounted(const v1::QueueEntry& entry, const AggregatorOptions& options,
                        Ending ending);

  const AggregatorOptions& options_;
  const int64_t max_workers_;
  Fleet& fleet_;
  JobQueue& queue_;
  std::atomic<bool> is_opening_ = false;
};

}  // namespace niti

#endif  // NITI_SERVER_JOBS_JOB_LAUNCHER_H_
