#ifndef NITI_SERVER_JOBS_JOB_QUEUE_H_
#define NITI_SERVER_JOBS_JOB_QUEUE_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "niti/v1/stored.pb.h"
#include "server/store/database.h"

namespace niti {

// An aggregator's jobs, past and to come, and the folders that they are kept in: see
// docs/formats.md. Each change is durable when it returns. Not thread-safe.
class JobQueue {
 public:
  // Unless it is `durable`, the list is in memory. Throws InputError if the folder holds submitted
  // jobs then, or if it is damaged or from a newer niti.
  JobQueue(std::string state, bool durable);

  // The folder of a job, or with no name of the one that began last. The state may be in use, or
  // read-only. Throws InputError.
  static std::string FindFolder(const std::string& state, const std::string& job);

  // The oldest first.
  std::vector<v1::QueueEntry> All();
  v1::QueueEntry At(int64_t number);

  // By number or id, or the last that has a model or will have one. Throws InputError.
  v1::QueueEntry Find(const std::string& job);

  // One that no job has, and whose folder holds none.
  int64_t NextNumber();
  void Put(const v1::QueueEntry& entry);
  void Erase(int64_t number);

  // Empty if the state is in memory.
  std::string FolderOf(const v1::QueueEntry& entry) const;

 private:
  JobQueue(std::string state, Database database)
      : state_(std::move(state)), database_(std::move(database)) {}

  std::vector<v1::QueueEntry> Between(int64_t first, int64_t last);

  std::string state_;
  Database database_;
};

inline bool IsQueued(const v1::QueueEntry& entry) { return entry.summary().state() == "queued"; }
inline bool HasBegun(const v1::QueueEntry& entry) { return !entry.summary().job_id().empty(); }

// Whether its model is for the devices.
bool IsDelivered(const v1::QueueEntry& entry);

// Throws InputError, with the reason, unless the job has a model or will have one.
void CheckHasModel(const v1::QueueEntry& entry);

}  // namespace niti

#endif  // NITI_SERVER_JOBS_JOB_QUEUE_H_
