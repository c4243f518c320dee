#include "core/federation/optimiser.h"

#include "core/arith/bits.h"

namespace niti {

void ApplyRound(std::span<const int32_t> change, const MergeRules& rules, OptimiserState& state,
                std::span<int8_t> weights) {
  constexpr int64_t kOne = 1 << 16;
  constexpr int64_t kMaxVelocity = 1 << 30;
  const int64_t momentum = rules.momentum * kOne / kMillion;
  const int64_t rate = rules.server_rate * kOne / kMillion;
  state.velocity.resize(weights.size());
  state.carry.resize(weights.size());
  for (size_t i = 0; i < weights.size(); ++i) {
    const int64_t velocity =
        Clamp(state.velocity[i] * momentum / kOne + change[i], -kMaxVelocity, kMaxVelocity);
    const int64_t moved = state.carry[i] + (change[i] + velocity * momentum / kOne) * rate / kOne;
    const int64_t whole = (moved + kOne / 2) >> 16;
    state.velocity[i] = static_cast<int32_t>(velocity);
    state.carry[i] = static_cast<int16_t>(moved - whole * kOne);
    weights[i] = SaturateToInt8(static_cast<int32_t>(weights[i] + whole));
  }
}

}  // namespace niti
