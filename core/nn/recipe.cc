#include "core/nn/recipe.h"

namespace niti {
namespace {

// rate * strength, both in millionths, with 24 fraction bits.
int64_t ShareOf(int64_t rate, int64_t strength) {
  return (rate * strength / 1000 << 24) / (kMillion * 1000);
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
  // Progress through the run has 20 fraction bits. The rate rises over its first 1/64.
  constexpr int64_t kWhole = 1 << 20;
  constexpr int64_t kWarmUp = kWhole / 64;
  const int64_t progress =
      (position.period * kWhole + (position.step + 1) * kWhole / position.steps) / position.periods;
  const int64_t rate = (recipe.rate * (kWhole - progress) + recipe.final_rate * progress) / kWhole;
  return rate * Min(progress, kWarmUp) / kWarmUp;
}

UpdateRule RuleAt(const Recipe& recipe, const Position& position, int64_t share) {
  UpdateRule rule{.proportional = !recipe.paper, .rounding = recipe.gradient_rounding};
  for (const UpdateBits& stage : recipe.update_bits) {
    if (stage.from <= position.period) rule.max_bits = stage.bits;
  }
  if (recipe.paper) return rule;
  // A short last batch is divided by the full size too, so that every sample weighs the same.
  const int64_t rate = RateAt(recipe, position) * share / kMillion;
  const auto per_sample = static_cast<uint64_t>((rate << 38) / (kMillion * recipe.batch));
  const int shift = BitWidth(per_sample) - kRateBits;
  rule.rate_multiplier =
      static_cast<uint32_t>(shift >= 0 ? per_sample >> shift : per_sample << -shift);
  rule.rate_exponent = shift - 38;
  rule.decay = static_cast<int32_t>(Min<int64_t>(ShareOf(rate, recipe.weight_decay), 1 << 22));
  return rule;
}

int32_t ProximalShareAt(const Recipe& recipe, const Position& position) {
  return static_cast<int32_t>(
      Min<int64_t>(ShareOf(RateAt(recipe, position), recipe.proximal) >> 8, 1 << 16));
}

}  // namespace niti
