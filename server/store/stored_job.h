#ifndef NITI_SERVER_STORE_STORED_JOB_H_
#define NITI_SERVER_STORE_STORED_JOB_H_

#include <optional>
#include <span>
#include <vector>

#include "server/store/job_tables.h"
#include "server/store/versions.h"

// A job's state as rows, in any database: see docs/formats.md. The calls are those of a Store.
namespace niti {

inline constexpr int64_t kNewestJobFormat = 4;

std::optional<JobState> ReadJob(JobTables& tables);

// Making the same commit twice does no harm.
void CommitJob(JobTables& tables, const JobState& state, std::span<const v1::RoundRecord> records,
               const VersionRules& versions);

std::vector<v1::RoundRecord> ReadHistory(JobTables& tables, int64_t most);

JobState ReadVersion(JobTables& tables, const VersionChoice& choice);

// Row for row, into tables that hold no job.
void CopyJob(JobTables& from, JobTables& to);

}  // namespace niti

#endif  // NITI_SERVER_STORE_STORED_JOB_H_
