#ifndef NITI_CORE_TASK_REGRESS_OBJECTIVE_H_
#define NITI_CORE_TASK_REGRESS_OBJECTIVE_H_

#include "core/task/objective.h"

namespace niti {

// An output for each target. Both are in deviations, with kTargetBits fraction bits. The details
// are each target's total of squared residuals, and then each one's total of absolute residuals.
const Objective& RegressObjective();

}  // namespace niti

#endif  // NITI_CORE_TASK_REGRESS_OBJECTIVE_H_
