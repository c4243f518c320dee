#ifndef NITI_CORE_TASK_PHOTO_ANOMALY_TASK_H_
#define NITI_CORE_TASK_PHOTO_ANOMALY_TASK_H_

#include "core/task/task.h"

namespace niti {

const Task& PhotoAnomalyTask();

}  // namespace niti

#endif  // NITI_CORE_TASK_PHOTO_ANOMALY_TASK_H_
