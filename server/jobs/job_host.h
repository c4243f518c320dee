#ifndef NITI_SERVER_JOBS_JOB_HOST_H_
#define NITI_SERVER_JOBS_JOB_HOST_H_

#include <condition_variable>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>

#include "server/aggregator.h"
#include "server/jobs/job_queue.h"

namespace niti {

// An aggregator's state folder: which job is served when, and what each leaves behind. Thread-safe,
// but First and Next belong to one thread. Throws InputError or RunError.
class JobHost {
 public:
  // Takes the folder for this process alone.
  JobHost(AggregatorOptions options, int64_t max_workers);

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
  // whose blockage may pass, fail only if they keep another job waiting.
  bool FailBlocked(const Blockage& blockage);
  // Those of the job that is served, with its own `out` and `test`.
  AggregatorOptions current_options();

  bool takes_jobs() const { return options_.takes_jobs && !options_.state.empty(); }
  int64_t budget() const { return options_.disk_megabytes * kMillion; }

  // The job that was submitted with this key, if any was.
  std::optional<v1::JobSummary> Submitted(const std::string& key);
  v1::JobSummary Submit(const v1::Submission& submission, const std::string& key,
                        const std::string& who);
  v1::JobSummary Cancel(const std::string& job);
  // All the jobs, unless one is named.
  v1::JobList List(const std::string& job);

  // The last finished job's model, or null.
  std::shared_ptr<const v1::ModelFile> delivered();
  // Of the job that is served, unless another is named.
  JobState Read(const std::string& job, const VersionChoice& choice);

 private:
  struct Current {
    int64_t number = 0;
    AggregatorOptions options;
    std::shared_ptr<JobDatabase> storage;
    JobState state;  // as last committed
    std::stop_source cancelled;
    std::string blockage;
  };

  // These need the mutex.
  std::optional<v1::QueueEntry> FirstQueued();
  void QueueOwnJob();
  AggregatorOptions OptionsOf(const v1::QueueEntry& entry);
  void Fail(v1::QueueEntry entry, const std::string& problem);

  // These take it.
  void FindDelivered();
  std::optional<ServedJob> Reopen(const v1::QueueEntry& entry);
  std::optional<ServedJob> BeginQueued();
  ServedJob Open(v1::QueueEntry entry, Ending ending);
  ChoreDone Perform(const Chore& chore, const std::function<ChoreDone(const Chore&)>& perform);
  void Conclude(const JobState& state, bool stopped);

  const AggregatorOptions options_;
  const int64_t max_workers_;
  const std::shared_ptr<void> folder_lock_;

  std::mutex mutex_;
  std::condition_variable_any news_;
  JobQueue queue_;
  Current current_;
  int64_t opening_ = 0;    // the number of the job that is about to be served
  bool demanded_ = false;  // somebody wants the command line's job, which it did not spell out

  std::mutex delivered_mutex_;  // the event loop takes it, and so must not wait for the disk
  std::shared_ptr<const v1::ModelFile> delivered_;
};

}  // namespace niti

#endif  // NITI_SERVER_JOBS_JOB_HOST_H_
