#ifndef NITI_CORE_NN_WEIGHTS_H_
#define NITI_CORE_NN_WEIGHTS_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/nn/architecture.h"
#include "core/nn/recipe.h"

namespace niti {

// A network's tensors, end to end in the order of Architecture::tensors(), and an exponent for
// each. Training changes the values and never the exponents.
struct Weights {
  std::vector<int8_t> values;
  std::vector<int32_t> exponents;

  std::span<int8_t> of(const TensorInfo& tensor) {
    return std::span(values).subspan(tensor.offset, tensor.size);
  }
  std::span<const int8_t> of(const TensorInfo& tensor) const {
    return std::span(values).subspan(tensor.offset, tensor.size);
  }
  bool operator==(const Weights&) const = default;
};

inline constexpr int kMaxWeightExponent = 64;

Weights InitialWeights(const Architecture& architecture, const Recipe& recipe, uint64_t seed);

// Makes a new last layer fit to follow pretrained ones: it sends them no gradient until it has
// learnt.
void ZeroLastLayer(const Architecture& architecture, Weights& weights);

// Throws InputError unless the weights fit the architecture and are all in range.
void CheckWeights(const Architecture& architecture, const Weights& weights);

// How many of the values are +-127.
int64_t CountSaturated(std::span<const int8_t> values);

}  // namespace niti

#endif  // NITI_CORE_NN_WEIGHTS_H_
