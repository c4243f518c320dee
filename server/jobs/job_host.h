#ifndef NITI_SERVER_JOBS_JOB_HOST_H_
#define NITI_SERVER_JOBS_JOB_HOST_H_

#include <atomic>
#include <exception>
#include <memory>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>

#include "server/aggregator.h"
#include "server/front/blockage.h"
#include "server/jobs/fleet.h"

namespace niti {

// Serves the jobs that the scheduler chooses, one at a time, and puts what becomes of them on
// record. Thread-safe, but First, Next and the calls about the served job belong to one thread.
// Throws InputError or RunError.
class JobHost {
 public:
  JobHost(AggregatorOptions options, int64_t max_workers, std::shared_ptr<Fleet> fleet);

  // The job that was served last, even if it is over, or else the next. With neither, a NoJob. The
  // host must outlive what these two return.
  ServedJob First();
  // Waits for a job that can begin. Nothing on `stop`.
  std::optional<ServedJob> Next(const std::stop_token& stop);

  // Records the served job as failed, and returns what to serve in its place. Nothing if the job
  // was not submitted or has rounds to lose, or if the error is the machine's and would fail every
  // job.
  std::optional<ServedJob> FailServed(const std::exception& error);

  // For the list of jobs. Empty once nothing blocks the served one.
  void NoteBlockage(std::string reason);
  // Records the served job as failed, and returns whether it did. The command line's job, and one
  // whose blockage is transient, fail only if they keep another job waiting.
  bool FailBlocked(const Blockage& blockage);

  // A round is open. If the model is large, a death before the next commit counts against the job.
  void NoteOpenRound();
  // The process is ending of its own accord, so that is no such death.
  void NoteCleanExit();

  // Those of the job that is served, with its own `out` and `test`.
  AggregatorOptions current_options();
  const AggregatorOptions& options() const { return options_; }
  Fleet& fleet() const { return *fleet_; }
  // Whether the served job is one that a paused queue should have held back.
  bool IsServedDespitePause();

  // Stops the job too, if it is served.
  v1::JobSummary Cancel(const std::string& job);
  // The number of the job that is served, or 0.
  int64_t served();
  // Brings the summary up to date, if it is of the job that is served.
  void DescribeServed(v1::JobSummary& summary);

 private:
  struct Current {
    int64_t number = 0;
    AggregatorOptions options;
    JobState state;  // as last committed
    std::stop_source cancelled;
    std::string blockage;
    bool at_risk = false;  // a try is counted against it
    bool has_committed_round = false;
  };

  v1::QueueEntry At(int64_t number) const;
  void CountTries(int64_t number, int64_t more);
  void QueueOwnJob();
  bool Fail(int64_t number, const std::string& problem);
  void Tidy();

  std::optional<ServedJob> Reopen(const v1::QueueEntry& entry);
  std::optional<ServedJob> BeginQueued();
  AggregatorOptions OptionsOf(const v1::QueueEntry& entry) const;
  ServedJob Open(const v1::QueueEntry& entry, Ending ending);
  BackgroundTaskDone Perform(
      const BackgroundTask& background_task,
      const std::function<BackgroundTaskDone(const BackgroundTask&)>& perform);
  void Conclude(const BackgroundTask& background_task);

  const AggregatorOptions options_;
  const int64_t max_workers_;
  const std::shared_ptr<Fleet> fleet_;
  Catalog& catalog_;
  std::atomic<bool> demanded_ = false;  // somebody wants the command line's job, not spelt out
  std::atomic<int64_t> opening_ = 0;    // the number of the job that is about to be served

  std::mutex mutex_;
  Current current_;  // guarded by mutex_
};

}  // namespace niti

#endif  // NITI_SERVER_JOBS_JOB_HOST_H_
