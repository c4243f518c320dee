#ifndef NITI_SERVER_JOBS_JOB_SCHEDULER_H_
#define NITI_SERVER_JOBS_JOB_SCHEDULER_H_

#include <cstdint>
#include <optional>
#include <string>

#include "server/devices/deployments.h"
#include "server/store/records.h"

namespace niti {

enum class JobStatus : uint8_t { kQueued, kRunning, kFinished, kStopped, kCancelled, kFailed };

JobStatus JobStatusOf(const v1::QueueEntry& entry);
inline bool IsQueued(const v1::QueueEntry& entry) {
  return JobStatusOf(entry) == JobStatus::kQueued;
}
inline bool HasEnded(const v1::QueueEntry& entry) {
  return JobStatusOf(entry) > JobStatus::kRunning;
}
inline bool HasBegun(const v1::QueueEntry& entry) { return !entry.summary().job_id().empty(); }

// The id that a submitted job takes when it begins. It follows from its entry, so that a backup
// that is restored gives the same one, and workers' ledgers know the job again.
std::string IdOfSubmitted(const v1::QueueEntry& entry);

// Throws InputError, with the reason, unless the job has a model or will have one.
void CheckHasModel(const v1::QueueEntry& entry);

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
class JobScheduler {
 public:
  // What "last" stands for. It is never a job that has failed or been cancelled.
  enum class Last : uint8_t { kAnyJob, kTraining, kTrained };

  // The records must outlive it.
  explicit JobScheduler(const Records& records) : records_(records) {}

  const v1::QueueEntry& At(int64_t number) const;
  // By number, by id or as "last".
  const v1::QueueEntry& Find(const std::string& job, Last last) const;
  // These three are null if there is none.
  const v1::QueueEntry* FindByKey(const std::string& key) const;
  const v1::QueueEntry* LastBegun() const;
  // The job to begin when there is room for one. A pause holds back all but the command line's.
  const v1::QueueEntry* Next() const;

  int64_t NextNumber() const;
  bool HasQueued() const;
  // Whether a job waits that could run without this one.
  bool HoldsOthersUp(int64_t number) const;
  // Why the job must fail in place of being opened. Empty if it need not.
  std::string ObstacleTo(int64_t number) const;

  // The entry has its number. `from` may be empty.
  Changes Enqueue(v1::QueueEntry entry, const std::string& from, int64_t now) const;
  // Counts a time that the aggregator may not live through, or takes one back; with 0, all of them.
  Changes CountTries(int64_t number, int64_t more) const;
  // The job has been opened. The command line's runs again if it `goes_on`.
  Changes Start(int64_t number, const std::string& job_id, bool goes_on) const;
  Changes End(int64_t number, JobOutcome outcome, int64_t now) const;
  Changes Fail(int64_t number, const std::string& problem, int64_t now) const;
  Changes Cancel(const std::string& job, int64_t now) const;
  Changes Pause(bool paused) const;

 private:
  const Records& records_;
};

}  // namespace niti

#endif  // NITI_SERVER_JOBS_JOB_SCHEDULER_H_
