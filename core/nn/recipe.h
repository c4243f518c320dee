#ifndef NITI_CORE_NN_RECIPE_H_
#define NITI_CORE_NN_RECIPE_H_

#include <cstdint>
#include <vector>

#include "core/arith/schedule.h"

namespace niti {

enum class Initialisation : uint8_t { kUniform, kNormal };

enum class Optimiser : uint8_t { kSgd, kAdaptive };

// How a network trains. The defaults are the tuned recipe.
struct Recipe {
  bool paper = false;
  Optimiser optimiser = Optimiser::kSgd;
  int batch = 64;
  Initialisation initialisation = Initialisation::kUniform;
  Rounding activation_rounding = Rounding::kNearest;
  Rounding error_rounding = Rounding::kStochastic;
  Rounding gradient_rounding = Rounding::kStochastic;
  bool carry = true;  // see StepWeightWithCarry
  std::vector<UpdateBits> update_bits = {{0, 4}};
  int64_t rate = 150'000;
  int64_t final_rate = 3'000;
  int64_t weight_decay = 2'000;
  int64_t proximal = 0;       // FedProx's mu
  int64_t adjust_logits = 0;  // the strength of the correction for class counts
  int crop = 0;               // the largest shift of a random crop, in pixels
  bool flip = false;
  int shift = 0;  // the largest random move in time, in rows or frames
  int freeze = 0;
  int64_t pretrained_rate = 100'000;  // the share of the rate that imported layers take
};

// The paper's best settings.
Recipe PaperRecipe();

RateSchedule ScheduleOf(const Recipe& recipe, int64_t period);

}  // namespace niti

#endif  // NITI_CORE_NN_RECIPE_H_
