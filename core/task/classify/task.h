#ifndef NITI_CORE_TASK_CLASSIFY_TASK_H_
#define NITI_CORE_TASK_CLASSIFY_TASK_H_

#include "core/task/task.h"

namespace niti {

// Says which one of some classes a sample is in.
const Task& ClassifyTask();

}  // namespace niti

#endif  // NITI_CORE_TASK_CLASSIFY_TASK_H_
