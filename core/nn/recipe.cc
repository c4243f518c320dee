#include "core/nn/recipe.h"

namespace niti {

Recipe PaperRecipe() {
  Recipe recipe;
  recipe.paper = true;
  recipe.batch = 256;
  recipe.error_rounding = Rounding::kNearest;
  recipe.gradient_rounding = Rounding::kPseudoStochastic;
  recipe.carry = false;
  recipe.update_bits = {{0, 3}};
  recipe.weight_decay = 0;
  return recipe;
}

RateSchedule ScheduleOf(const Recipe& recipe, int64_t period) {
  return {.paper = recipe.paper,
          .adaptive = recipe.optimiser == Optimiser::kAdaptive,
          .rounding = recipe.gradient_rounding,
          .batch = recipe.batch,
          .update_bits = UpdateBitsIn(recipe.update_bits, period),
          .rate = recipe.rate,
          .final_rate = recipe.final_rate,
          .weight_decay = recipe.weight_decay,
          .proximal = recipe.proximal};
}

}  // namespace niti
