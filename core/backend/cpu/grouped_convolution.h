#ifndef NITI_CORE_BACKEND_CPU_GROUPED_CONVOLUTION_H_
#define NITI_CORE_BACKEND_CPU_GROUPED_CONVOLUTION_H_

#include <memory>

#include "core/backend/cpu/context.h"

namespace niti::cpu {

// For a plan with more than one group.
std::unique_ptr<Convolution> PlanGrouped(Context& context, const ConvPlan& plan);

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_GROUPED_CONVOLUTION_H_
