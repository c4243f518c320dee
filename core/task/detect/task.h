#ifndef NITI_CORE_TASK_DETECT_TASK_H_
#define NITI_CORE_TASK_DETECT_TASK_H_

#include "core/task/task.h"

namespace niti {

const Task& DetectTask();

}  // namespace niti

#endif  // NITI_CORE_TASK_DETECT_TASK_H_
