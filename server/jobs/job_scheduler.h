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
  // line's, and a job waits for the end of the one that it starts from.
  const v1::QueueEntry* Next() const;

  int64_t NextNumber() const;
  bool HasQueued() const;
  // The running job that this one is to start from, or the queued one. 0 if it waits for none.
  int64_t AwaitedBy(const v1::QueueEntry& entry) const;
  // Whether a job waits only because so many are running.
  bool IsCrowded(int64_t slots) const;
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
};

}  // namespace niti

#endif  // NITI_SERVER_JOBS_JOB_SCHEDULER_H_
