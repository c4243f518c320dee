#ifndef NITI_SERVER_JOBS_DISK_BUDGET_H_
#define NITI_SERVER_JOBS_DISK_BUDGET_H_

#include <cstdint>
#include <set>

#include "server/store/catalog.h"

// A state folder's disk budget. A quarter is for the files of jobs that wait, and a quarter for the
// running jobs' earlier models. Jobs that have ended go to keep the whole within a half.
namespace niti {

// Removes the oldest jobs' models, and in the end their entries. It spares those `in_use`, the
// command line's, those that a queued job starts from, those that are deployed, the one that was
// deployed to all devices before that, and the last that finished.
void EnforceDiskBudget(Catalog& catalog, int64_t budget, const std::set<int64_t>& in_use);

// Throws InputError unless the queue has room for one more job, with files of this size.
void CheckRoom(const Records& records, int64_t budget, int64_t bytes);

}  // namespace niti

#endif  // NITI_SERVER_JOBS_DISK_BUDGET_H_
