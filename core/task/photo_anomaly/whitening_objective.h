#ifndef NITI_CORE_TASK_PHOTO_ANOMALY_WHITENING_OBJECTIVE_H_
#define NITI_CORE_TASK_PHOTO_ANOMALY_WHITENING_OBJECTIVE_H_

#include "core/task/objective.h"

namespace niti {

// Solves for the layer that gives its inputs a mean of zero and a covariance of one. Sums cannot be
// negative, so they are: the count of the cells; each input's positive values, and its negative
// ones; and for each i and each j up to i, the squares of input i plus input j.
const ClosedForm& Whitening();

}  // namespace niti

#endif  // NITI_CORE_TASK_PHOTO_ANOMALY_WHITENING_OBJECTIVE_H_
