#ifndef NITI_CORE_TASK_SEGMENT_TASK_H_
#define NITI_CORE_TASK_SEGMENT_TASK_H_

#include "core/task/task.h"

namespace niti {

const Task& SegmentTask();

}  // namespace niti

#endif  // NITI_CORE_TASK_SEGMENT_TASK_H_
