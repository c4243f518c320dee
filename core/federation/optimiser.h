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

// Takes a step of Nesterov momentum along a round's change, and returns the next state. The whole
// part goes onto the weights, and the fraction is carried to the next round. An empty state starts
// at rest.
//
// Damped momentum stops when the workers turn back (O'Donoghue and Candes, "Adaptive Restart for
// Accelerated Gradient Schemes", 2015). It also fades as the velocity grows from an eighth of the
// weights' size to a quarter, since so long a move says little of what lies beyond it.
[[nodiscard]] OptimiserState ApplyRound(std::vector<int32_t> change, const MergeRules& rules,
                                        const OptimiserState& state, std::span<int8_t> weights);

}  // namespace niti

#endif  // NITI_CORE_FEDERATION_OPTIMISER_H_
