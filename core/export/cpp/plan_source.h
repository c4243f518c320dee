#ifndef NITI_CORE_EXPORT_CPP_PLAN_SOURCE_H_
#define NITI_CORE_EXPORT_CPP_PLAN_SOURCE_H_

#include "core/export/cpp/constants.h"
#include "core/export/cpp/device_plan.h"

namespace niti {

// Defines the weights, `kPlan`, and the PlannedValues `kInput` and `kOutput`.
void WritePlan(const DevicePlan& plan, const Architecture& architecture, ConstantSource& source);

}  // namespace niti

#endif  // NITI_CORE_EXPORT_CPP_PLAN_SOURCE_H_
