#ifndef NITI_CORE_TASK_ANOMALY_TASK_H_
#define NITI_CORE_TASK_ANOMALY_TASK_H_

#include "core/task/task.h"

namespace niti {

// Learns what is normal, and scores how unusual a sample is.
const Task& AnomalyTask();

}  // namespace niti

#endif  // NITI_CORE_TASK_ANOMALY_TASK_H_
