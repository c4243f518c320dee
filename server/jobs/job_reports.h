#ifndef NITI_SERVER_JOBS_JOB_REPORTS_H_
#define NITI_SERVER_JOBS_JOB_REPORTS_H_

#include "niti/v1/jobs.pb.h"
#include "server/store/store.h"

// A stored job, as the messages of jobs.proto.
namespace niti {

// Sets the job's id, its rounds and its scores.
void DescribeProgress(const JobState& state, Store& store, v1::JobSummary& summary);

// The state's model, whole. Throws InputError if it has none yet.
v1::ModelFile ModelFileOf(const JobState& state);

}  // namespace niti

#endif  // NITI_SERVER_JOBS_JOB_REPORTS_H_
