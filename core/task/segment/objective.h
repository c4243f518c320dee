#ifndef NITI_CORE_TASK_SEGMENT_OBJECTIVE_H_
#define NITI_CORE_TASK_SEGMENT_OBJECTIVE_H_

#include "core/task/objective.h"

namespace niti {

// Softmax cross-entropy at each pixel of the input, to which the map is enlarged. The details are,
// class after class: the pixels that have it, those that are given it, and those with both.
const Objective& SegmentObjective();

}  // namespace niti

#endif  // NITI_CORE_TASK_SEGMENT_OBJECTIVE_H_
