#ifndef NITI_CORE_TASK_PHOTO_ANOMALY_OBJECTIVE_H_
#define NITI_CORE_TASK_PHOTO_ANOMALY_OBJECTIVE_H_

#include "core/task/objective.h"

namespace niti {

// The last layer whitens a backbone's features by one Gaussian over all the cells of normal photos.
// So a cell's score is its squared Mahalanobis distance, over the number of features. After Defard
// and others, "PaDiM", 2020, which has a Gaussian for each cell.
const Objective& PhotoAnomalyObjective();

}  // namespace niti

#endif  // NITI_CORE_TASK_PHOTO_ANOMALY_OBJECTIVE_H_
