#ifndef NITI_SERVER_JOBS_SLOT_RUNNER_H_
#define NITI_SERVER_JOBS_SLOT_RUNNER_H_

#include <functional>
#include <stop_token>

#include "server/front/dispatcher.h"
#include "server/jobs/job_host.h"

namespace niti {

// Hears of a job that has ended or is interrupted, with that job's own options.
using OnJobEnd = std::function<void(const v1::FleetStatus&, const AggregatorOptions&)>;

// Sees the jobs in the dispatcher's slots to their ends, and if the host takes jobs those that
// follow, until `stop`. `on_end` hears of one at a time. An error that is not one job's stops them
// all, and is thrown.
void RunSlots(Dispatcher& dispatcher, JobHost& host, const OnJobEnd& on_end,
              const std::stop_token& stop);

}  // namespace niti

#endif  // NITI_SERVER_JOBS_SLOT_RUNNER_H_
