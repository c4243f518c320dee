#ifndef NITI_CORE_EXPORT_CPP_PLAN_SOURCE_H_
#define NITI_CORE_EXPORT_CPP_PLAN_SOURCE_H_

#include <string>

#include "core/export/cpp/constants.h"
#include "core/export/cpp/training_plan.h"

namespace niti {

// Defines the Plan kNAME, its values kNAMEValues, and its constants.
void WritePlan(const std::string& name, const DevicePlan& plan, const Architecture& architecture,
               ConstantSource& source);

// Defines the Plan kTraining, `kProgram` and `kOwnRecipe`. The Plan kPrediction must come before.
void WriteProgram(const TrainingPlan& plan, const Architecture& architecture, const Recipe& recipe,
                  int64_t seed, ConstantSource& source);

}  // namespace niti

#endif  // NITI_CORE_EXPORT_CPP_PLAN_SOURCE_H_
