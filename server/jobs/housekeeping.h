#ifndef NITI_SERVER_JOBS_HOUSEKEEPING_H_
#define NITI_SERVER_JOBS_HOUSEKEEPING_H_

#include <cstdint>
#include <string>

#include "server/jobs/job_queue.h"

// A state folder's disk budget. A quarter is for the files of jobs that wait, and a quarter for the
// running job's earlier models. Jobs that have ended go to keep the whole within a half.
namespace niti {

// Removes the oldest jobs' folders, and in the end their entries. It spares the `current` job, the
// command line's, the last that was delivered, and those that a queued job starts from.
void KeepHouse(JobQueue& queue, const std::string& state, int64_t budget, int64_t current);

// Throws InputError unless the queue has room for one more job, with files of this size.
void CheckRoom(JobQueue& queue, int64_t budget, int64_t bytes);

}  // namespace niti

#endif  // NITI_SERVER_JOBS_HOUSEKEEPING_H_
