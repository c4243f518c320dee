#ifndef NITI_CORE_TASK_RAW_TASK_H_
#define NITI_CORE_TASK_RAW_TASK_H_

#include "core/task/task.h"

namespace niti {

// For an imported network that no other task suits: its outputs are what its own file calls them.
const Task& RawTask();

}  // namespace niti

#endif  // NITI_CORE_TASK_RAW_TASK_H_
