#ifndef NITI_SERVER_JOBS_JOB_SCHEDULER_H_
#define NITI_SERVER_JOBS_JOB_SCHEDULER_H_

#include <cstdint>
#include <optional>
#include <string>

#include "server/devices/deployments.h"
#include "server/store/job_index.h"

namespace niti {

// The id that a submitted job takes when it begins. It follows from its entry, so that a backup
// that is restored gives the same one, and workers' ledgers know the job again.
std::string IdOfSubmitted(const v1::QueueEntry& entry);

// How a job's training has ended.
struct JobOutcome {
  JobStatus status = JobStatus::kFinished;  // or stopped, or failed
  std::string problem;                      // why it failed
  std::string model_sha256;
  // If its model has been judged, one of these.
  std::optional<Rollout> rollout;
  std::string withheld;
};

// Decides which job runs, and how each moves from one status to the next. It has no I/O, threads or
// clock: a decision is the changes to store, with the job's own entry first among them. Times are
// in milliseconds since 1970. Requests that make no sense throw InputError.
class JobScheduler : public JobIndex {
 public:
  using JobIndex::JobIndex;

  // The job to begin when there is room for one, or null. A pause holds back all but the command
  // line's, and others go ahead of a job that waits for one of the two reasons below.
  const v1::QueueEntry* Next() const;

  int64_t NextNumber() const;
  bool HasQueued() const;
  // Whether a queued job is to start from one that has not ended.
  bool AwaitsItsSource(const v1::QueueEntry& entry) const;
  // Whether a queued job has differential privacy, as has one that is running. A device admits such
  // a job if its budget covers all of it. Two at once could use that up with neither finished.
  bool AwaitsNoisyJob(const v1::QueueEntry& entry) const;
  // Whether another job may be waiting for this running one to end, and does not need its model.
  bool HoldsOthersUp(int64_t number, int64_t slots) const;
  // What each slot opens after a restart, or null: the running jobs, in their own slots where that
  // can be. With none, the job that began last, although it is over.
  std::vector<const v1::QueueEntry*> ToReopen(int slots) const;
  // Why the job must fail in place of being opened. Empty if it need not.
  std::string ObstacleTo(int64_t number) const;

  // The entry has its number. `from` may be empty.
  Changes Enqueue(v1::QueueEntry entry, const std::string& from, int64_t now) const;
  // Counts a time that the aggregator may not live through, or takes one back; with 0, all of them.
  Changes CountTries(int64_t number, int64_t more) const;
  // The job has been opened. The command line's runs again if it `goes_on`.
  Changes Start(int64_t number, const std::string& job_id, bool goes_on, int slot = 0) const;
  Changes End(int64_t number, JobOutcome outcome, int64_t now) const;
  Changes Fail(int64_t number, const std::string& problem, int64_t now) const;
  Changes Cancel(const std::string& job, int64_t now) const;
  Changes Pause(bool paused) const;

 private:
  bool NeedsOnlyASlot(const v1::QueueEntry& entry) const;
};

}  // namespace niti

#endif  // NITI_SERVER_JOBS_JOB_SCHEDULER_H_
