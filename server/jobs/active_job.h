#ifndef NITI_SERVER_JOBS_ACTIVE_JOB_H_
#define NITI_SERVER_JOBS_ACTIVE_JOB_H_

#include <cstdint>
#include <exception>
#include <functional>
#include <stop_token>
#include <string>

#include "core/base/mutex.h"
#include "server/aggregator.h"
#include "server/front/start_blocker.h"
#include "server/jobs/fleet.h"
#include "server/jobs/job_queue.h"

namespace niti {

// One job that the aggregator has opened. It follows the job's commits, and records in the queue
// how the job ends. Thread-safe. Throws InputError or RunError.
class ActiveJob {
 public:
  using Executor = std::function<BackgroundTaskDone(const BackgroundTask&)>;

  // The fleet and the queue must outlive it.
  ActiveJob(int64_t number, AggregatorOptions options, JobState state, Fleet& fleet,
            JobQueue& queue);

  int64_t number() const { return number_; }
  // With the job's own `out` and `test`.
  const AggregatorOptions& options() const { return options_; }

  // Runs one of the job's background tasks through `execute`, and records what it means.
  BackgroundTaskDone Perform(const BackgroundTask& task, const Executor& execute);

  void Cancel() { cancelled_.request_stop(); }
  std::stop_token cancelled() const { return cancelled_.get_token(); }

  // Records the job as failed, and returns whether it did. It does not if the error is the
  // machine's, and would fail every job. Where no other job can be running, neither does it if the
  // job was not submitted or has rounds to lose.
  bool FailWith(const std::exception& error);
  // The same for a job that cannot start. The command line's job, and one whose problem is
  // transient, fail only if they keep another job waiting.
  bool FailBlocked(const StartBlocker& blocker);
  // How many of those that it is for.
  int64_t OnlineDevices() const;

  // For the list of jobs. Empty once nothing blocks this one.
  void NoteBlocker(std::string reason);

  // A round is open. If the model is large, a crash before the next commit counts against the job.
  void NoteOpenRound();
  // The process is ending of its own accord, so that is no such crash.
  void NoteCleanExit();

  // Brings the job's stored summary up to date.
  void Describe(v1::JobSummary& summary) const;

 private:
  void NoteCommit(const JobState& state);
  void RecordEnd(const BackgroundTask& task);
  JobState state() const;

  const int64_t number_;
  const AggregatorOptions options_;
  Fleet& fleet_;
  JobQueue& queue_;
  std::stop_source cancelled_;

  mutable Mutex mutex_;
  JobState state_ NITI_GUARDED_BY(mutex_);  // as last committed
  std::string waiting_for_ NITI_GUARDED_BY(mutex_);
  bool at_risk_ NITI_GUARDED_BY(mutex_) = false;  // a try is counted against it
  bool has_committed_round_ NITI_GUARDED_BY(mutex_) = false;
};

}  // namespace niti

#endif  // NITI_SERVER_JOBS_ACTIVE_JOB_H_
