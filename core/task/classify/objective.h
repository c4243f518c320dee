#ifndef NITI_CORE_TASK_CLASSIFY_OBJECTIVE_H_
#define NITI_CORE_TASK_CLASSIFY_OBJECTIVE_H_

#include "core/task/objective.h"

namespace niti {

// A logit for each class, trained with softmax cross-entropy. The details are the samples of each
// class, and then how many of each were right. With very many classes there are none.
const Objective& ClassifyObjective();

}  // namespace niti

#endif  // NITI_CORE_TASK_CLASSIFY_OBJECTIVE_H_
