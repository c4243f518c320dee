#ifndef NITI_CORE_TASK_MULTILABEL_OBJECTIVE_H_
#define NITI_CORE_TASK_MULTILABEL_OBJECTIVE_H_

#include "core/task/objective.h"

namespace niti {

// Binary cross-entropy for each class. It decodes to the classes' probabilities, in millionths. The
// details are, class after class: the samples that have it, those that are given it, and those with
// both.
const Objective& MultilabelObjective();

}  // namespace niti

#endif  // NITI_CORE_TASK_MULTILABEL_OBJECTIVE_H_
