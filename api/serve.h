#ifndef NITI_API_SERVE_H_
#define NITI_API_SERVE_H_

#include <memory>
#include <stop_token>
#include <string>

#include "server/aggregator.h"
#include "server/front/server.h"
#include "server/jobs/slot_runner.h"

// The aggregator, as functions. They throw InputError or RunError.
namespace niti {

// Starts or resumes a job, and serves it until the result is destroyed.
std::unique_ptr<Server> StartAggregator(const AggregatorOptions& job, const ServerOptions& serving);

// Serves the job, and if it `takes_jobs` those that are submitted, until `stop`. With a `store`, it
// stands by whenever it lacks the lease.
void RunAggregator(const AggregatorOptions& job, const ServerOptions& serving,
                   const OnJobEnd& on_end, const std::stop_token& stop);

}  // namespace niti

#endif  // NITI_API_SERVE_H_
