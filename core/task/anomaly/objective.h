#ifndef NITI_CORE_TASK_ANOMALY_OBJECTIVE_H_
#define NITI_CORE_TASK_ANOMALY_OBJECTIVE_H_

#include "core/task/objective.h"

namespace niti {

// An autoencoder: the target is the input. A sample's score is its mean squared residual, with
// kScoreBits fraction bits. The details are a histogram of the scores.
const Objective& AnomalyObjective();

// The same for inputs that stand for their values times 2^exponent.
const Objective& UncompressedAnomalyObjective();

}  // namespace niti

#endif  // NITI_CORE_TASK_ANOMALY_OBJECTIVE_H_
