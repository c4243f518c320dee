#ifndef NITI_CORE_TASK_REGRESS_TASK_H_
#define NITI_CORE_TASK_REGRESS_TASK_H_

#include "core/task/task.h"

namespace niti {

// Predicts one or several numbers.
const Task& RegressTask();

}  // namespace niti

#endif  // NITI_CORE_TASK_REGRESS_TASK_H_
