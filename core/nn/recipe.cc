#include "core/nn/recipe.h"

namespace niti {
namespace {

// rate * strength, both in millionths, with 24 fraction bits.
int64_t ShareOf(int64_t rate, int64_t strength) {
  return (rate * strength / 1000 << 24) / (kMillion * 1000);
}

// With the adaptive optimiser, a rate of this many millionths is a step of one int8 unit. That puts
// its rates on Adam's scale.
constexpr int64_t kUnitStepRate = 1000;
// About how many times larger SGD's rates are.
constexpr int64_t kSgdRateFactor = 100;

// The momentum is not corrected for its start at zero. In a short period, that would count the
// first gradient several times over.
Averaging AveragingAt(int64_t step, int update_bits) {
  constexpr int64_t kSquareSteps = 20;
  constexpr int32_t kTake = (1 << kShareBits) / 4;
  return {.square_steps = static_cast<int32_t>(Min(step + 1, kSquareSteps)),
          .keep = step == 0 ? 0 : (1 << kShareBits) - kTake,
          .take = kTake,
          .limit = Min<int32_t>(1 << (kMomentumBits + update_bits), INT16_MAX)};
}

}  // namespace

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

int64_t RateAt(const Recipe& recipe, const Position& position) {
  // Progress through the run has 20 fraction bits. The rate rises at first. An adaptive step is
  // as large for a small gradient as for any, and soon kills new ReLUs, so its rate rises slowly.
  constexpr int64_t kWhole = 1 << 20;
  const int64_t warm_up = kWhole / (recipe.optimiser == Optimiser::kAdaptive ? 4 : 64);
  const int64_t progress =
      (position.period * kWhole + (position.step + 1) * kWhole / position.steps) / position.periods;
  const int64_t rate = (recipe.rate * (kWhole - progress) + recipe.final_rate * progress) / kWhole;
  return rate * Min(progress, warm_up) / warm_up;
}

UpdateRule RuleAt(const Recipe& recipe, const Position& position, int64_t share) {
  UpdateRule rule{.proportional = !recipe.paper, .rounding = recipe.gradient_rounding};
  for (const UpdateBits& stage : recipe.update_bits) {
    if (stage.from <= position.period) rule.max_bits = stage.bits;
  }
  if (recipe.paper) return rule;
  // A short last batch is divided by the full size too, so that every sample weighs the same.
  int64_t divisor = kMillion * recipe.batch;
  if (recipe.optimiser == Optimiser::kAdaptive) {
    divisor = kUnitStepRate;
    rule.averaging = AveragingAt(position.step, rule.max_bits);
    rule.max_bits = kRateBits;  // the averaging has the limit, so the step needs no other
  }
  const int64_t rate = RateAt(recipe, position) * share / kMillion;
  const auto per_sample = static_cast<uint64_t>((rate << 38) / divisor);
  const int shift = BitWidth(per_sample) - kRateBits;
  rule.rate_multiplier =
      static_cast<uint32_t>(shift >= 0 ? per_sample >> shift : per_sample << -shift);
  rule.rate_exponent = shift - 38;
  rule.decay = static_cast<int32_t>(Min<int64_t>(ShareOf(rate, recipe.weight_decay), 1 << 22));
  return rule;
}

int32_t ProximalShareAt(const Recipe& recipe, const Position& position) {
  int64_t rate = RateAt(recipe, position);
  // So that one mu pulls about as hard with either optimiser.
  if (recipe.optimiser == Optimiser::kAdaptive) rate = Min(rate * kSgdRateFactor, 10 * kMillion);
  return static_cast<int32_t>(Min<int64_t>(ShareOf(rate, recipe.proximal) >> 8, 1 << 16));
}

}  // namespace niti
