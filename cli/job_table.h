#ifndef NITI_CLI_JOB_TABLE_H_
#define NITI_CLI_JOB_TABLE_H_

#include "niti/v1/jobs.pb.h"

namespace niti {

// A row for each job, and then why any failed.
void PrintJobs(const v1::JobList& list);

void PrintDeviceScores(const v1::JobSummary& job);
void PrintCurve(const v1::JobSummary& job);

}  // namespace niti

#endif  // NITI_CLI_JOB_TABLE_H_
