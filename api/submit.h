#ifndef NITI_API_SUBMIT_H_
#define NITI_API_SUBMIT_H_

#include <functional>
#include <stop_token>

#include "core/job/job.h"
#include "net/channel.h"
#include "niti/v1/jobs.pb.h"

// An operator's side of the queue. These throw InputError or RunError.
namespace niti {

// The settings, with the contents of the files that they name in place of their paths.
v1::Submission Pack(Settings settings);

// Sends a job, through a short outage, and never twice. If it is next in the queue, waits a little
// for it to begin, so that the result shows whether it could.
v1::JobSummary Submit(const Endpoint& aggregator, const v1::Submission& submission,
                      const std::stop_token& stop);

// Waits for a job's end, through any outage. On `stop`, returns the job as it was last seen.
v1::JobSummary AwaitEnd(const Endpoint& aggregator, v1::JobSummary job,
                        const std::function<void(const v1::JobSummary&)>& on_news,
                        const std::stop_token& stop);

}  // namespace niti

#endif  // NITI_API_SUBMIT_H_
