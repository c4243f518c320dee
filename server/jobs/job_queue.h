#ifndef NITI_SERVER_JOBS_JOB_QUEUE_H_
#define NITI_SERVER_JOBS_JOB_QUEUE_H_

#include <cstdint>
#include <exception>
#include <memory>
#include <set>
#include <string>

#include "core/base/mutex.h"
#include "server/jobs/job_scheduler.h"
#include "server/store/catalog.h"

namespace niti {

// Whether an error is one job's alone. A full disk or a faulty GPU would fail the next job too.
bool IsJobsFault(const std::exception& error);
// What the list of jobs says of a job that has failed with this error.
std::string FailureOf(const std::exception& error);

// The stored queue. It commits the scheduler's decisions, and keeps the jobs that have ended within
// the disk budget. Thread-safe. Throws InputError or RunError.
class JobQueue {
 public:
  // The catalog must outlive it.
  JobQueue(Catalog& catalog, int64_t disk_budget) : catalog_(catalog), disk_budget_(disk_budget) {}

  v1::QueueEntry At(int64_t number) const;
  bool IsCancelled(int64_t number) const {
    return JobStatusOf(At(number)) == JobStatus::kCancelled;
  }

  // Adds the job of the aggregator's own command line.
  void EnqueueOwn();
  // As if it had never been queued.
  void Erase(int64_t number);
  // See JobScheduler::CountTries.
  void CountTries(int64_t number, int64_t more);

  // The job has been opened with this state. The command line's job runs again if it `goes_on`.
  void Start(int64_t number, const JobState& state, bool goes_on, int slot);
  // Brings the summary of a job that is not over up to this state.
  void NoteProgress(int64_t number, const JobState& state);
  // Returns the changes that it has stored, which are none if the job had failed already.
  Changes End(int64_t number, const JobState& state, JobOutcome outcome);
  // Returns false if the job had ended already.
  bool Fail(int64_t number, const std::string& problem);
  v1::JobSummary Cancel(const std::string& job);

  // From Pin to the matching Unpin, the job's models stay on disk whatever the budget.
  void Pin(int64_t number);
  void Unpin(int64_t number);
  // Removes old jobs' models until the disk budget is kept.
  void Prune();

 private:
  Catalog& catalog_;
  const int64_t disk_budget_;
  Mutex mutex_;
  std::multiset<int64_t> pinned_ NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_SERVER_JOBS_JOB_QUEUE_H_
