#ifndef NITI_CORE_TASK_RAW_OBJECTIVE_H_
#define NITI_CORE_TASK_RAW_OBJECTIVE_H_

#include "core/task/objective.h"

namespace niti {

// Squared error against a target for each output, with kArrayTargetBits fraction bits. The one
// detail is the total of the samples' mean squared errors, with kScoreBits.
const Objective& RawObjective();

}  // namespace niti

#endif  // NITI_CORE_TASK_RAW_OBJECTIVE_H_
