#ifndef NITI_CORE_EXPORT_CPP_TRAINING_PLAN_H_
#define NITI_CORE_EXPORT_CPP_TRAINING_PLAN_H_

#include <string>
#include <vector>

#include "core/export/cpp/device_plan.h"
#include "core/firmware/program.h"

namespace niti {

// All that a firmware::Program points to. Its arena has what the gateway reads, then what lasts
// from step to step, and then the memory that a step and a prediction take turns with.
struct TrainingPlan {
  firmware::Program program;  // with no pointers or plans
  std::vector<firmware::TensorPlace> tensors;
  std::string built_in;
  DevicePlan prediction;
  DevicePlan training;
  int64_t shared_start = 0;
  int64_t arena_bytes = 0;
};

// Throws InputError if a microcontroller cannot train the model so.
TrainingPlan PlanTraining(const Model& model, const Recipe& recipe);

}  // namespace niti

#endif  // NITI_CORE_EXPORT_CPP_TRAINING_PLAN_H_
