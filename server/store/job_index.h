#ifndef NITI_SERVER_STORE_JOB_INDEX_H_
#define NITI_SERVER_STORE_JOB_INDEX_H_

#include <cstdint>
#include <string>
#include <vector>

#include "server/store/records.h"

// Reads the stored list of jobs.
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

// Whether the job was cancelled or has failed.
bool IsWithdrawn(const v1::QueueEntry& entry);
void SetStatus(v1::QueueEntry& entry, JobStatus status);

// Throws InputError, with the reason, unless the job has a model or will have one.
void CheckHasModel(const v1::QueueEntry& entry);

// Finds jobs in the records. At and Find throw InputError if there is no such job.
class JobIndex {
 public:
  // What "last" stands for. It is never a job that has failed or been cancelled.
  enum class Last : uint8_t { kAnyJob, kTraining, kTrained };

  // The records must outlive it.
  explicit JobIndex(const Records& records) : records_(records) {}

  const v1::QueueEntry& At(int64_t number) const;
  // By number, by id or as "last".
  const v1::QueueEntry& Find(const std::string& job, Last last) const;
  // These two are null if there is none.
  const v1::QueueEntry* FindByKey(const std::string& key) const;
  const v1::QueueEntry* LastBegun() const;

  // In the order in which they began.
  std::vector<const v1::QueueEntry*> Running() const;

 protected:
  const Records& records_;
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_JOB_INDEX_H_
