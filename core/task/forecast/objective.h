#ifndef NITI_CORE_TASK_FORECAST_OBJECTIVE_H_
#define NITI_CORE_TASK_FORECAST_OBJECTIVE_H_

#include "core/task/objective.h"

namespace niti {

// Regression of the coming rows, less the last known one. A sample's targets are those rows, and
// then what the seasonal baseline gives for them. For each output, the details are the sums of its
// squared residuals, of their magnitudes, and of the squared residuals of the last value and of the
// seasonal baseline.
const Objective& ForecastObjective();

inline constexpr int kForecastDetails = 4;

}  // namespace niti

#endif  // NITI_CORE_TASK_FORECAST_OBJECTIVE_H_
