#include "core/federation/optimiser.h"

#include "core/arith/bits.h"

namespace niti {

namespace {

constexpr int64_t kWhole = 1 << 16;

// A state at rest is empty.
template <typename Values>
int64_t At(const Values& values, size_t index) {
  return values.empty() ? 0 : values[index];
}

// The share of the momentum that a round can bear, out of kWhole.
int64_t BearableShare(std::span<const int32_t> change, std::span<const int32_t> velocity,
                      std::span<const int8_t> weights, int64_t momentum) {
  // With four fraction bits and these limits, the sums over 2^29 weights fit.
  const auto coarse = [](int64_t value) { return Clamp<int64_t>(value / 4096, -8192, 8192); };
  int64_t along = 0;
  int64_t before = 0;
  int64_t after = 0;
  int64_t size = 1;
  for (size_t i = 0; i < weights.size(); ++i) {
    const int64_t last = At(velocity, i);
    const int64_t next = coarse(last * momentum / kWhole + change[i]);
    along += coarse(change[i]) * coarse(last);
    before += coarse(last) * coarse(last);
    after += next * next;
    size += int64_t{256} * weights[i] * weights[i];
  }
  if (-4 * along > before) return 0;
  const auto reach = static_cast<int64_t>(FloorSqrt(after) * kWhole / FloorSqrt(size));
  return Clamp<int64_t>(2 * kWhole - 8 * reach, 0, kWhole);
}

}  // namespace

// The next velocity takes the change's memory.
OptimiserState ApplyRound(std::vector<int32_t> change, const MergeRules& rules,
                          const OptimiserState& state, std::span<int8_t> weights) {
  constexpr int64_t kMaxVelocity = 1 << 30;
  int64_t momentum = rules.momentum * kWhole / kMillion;
  const int64_t rate = rules.server_rate * kWhole / kMillion;
  const int64_t share =
      rules.damped ? BearableShare(change, state.velocity, weights, momentum) : kWhole;
  momentum = momentum * share / kWhole;
  std::vector<int16_t> carry(weights.size());
  for (size_t i = 0; i < weights.size(); ++i) {
    const int64_t velocity =
        Clamp(At(state.velocity, i) * momentum / kWhole + change[i], -kMaxVelocity, kMaxVelocity);
    const int64_t moved =
        At(state.carry, i) + (change[i] + velocity * momentum / kWhole) * rate / kWhole;
    const int64_t whole = (moved + kWhole / 2) >> 16;
    change[i] = static_cast<int32_t>(velocity * share / kWhole);
    carry[i] = static_cast<int16_t>(moved - whole * kWhole);
    weights[i] = SaturateToInt8(static_cast<int32_t>(weights[i] + whole));
  }
  return {std::move(change), std::move(carry)};
}

}  // namespace niti
