#ifndef NITI_CORE_FEDERATION_OPTIMISER_H_
#define NITI_CORE_FEDERATION_OPTIMISER_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/federation/rules.h"

namespace niti {

// What the aggregator keeps for each trainable weight between rounds, with 16 fraction bits.
struct OptimiserState {
  std::vector<int32_t> velocity;
  std::vector<int16_t> carry;

  bool operator==(const OptimiserState&) const = default;
};

// Takes a step of Nesterov momentum along a round's change. The whole part goes onto the weights,
// and the fraction is carried to the next round. An empty state starts at rest.
void ApplyRound(std::span<const int32_t> change, const MergeRules& rules, OptimiserState& state,
                std::span<int8_t> weights);

}  // namespace niti

#endif  // NITI_CORE_FEDERATION_OPTIMISER_H_
