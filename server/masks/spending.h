#ifndef NITI_SERVER_MASKS_SPENDING_H_
#define NITI_SERVER_MASKS_SPENDING_H_

#include "server/rounds/job_logic.h"

namespace niti {

// For a job with differential privacy: what it has spent, and whether its budget or its fleet is
// too small for it.
void DescribeSpending(const JobConfig& config, const JobState& state, v1::FleetStatus& status);

}  // namespace niti

#endif  // NITI_SERVER_MASKS_SPENDING_H_
