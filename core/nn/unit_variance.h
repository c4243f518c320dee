#ifndef NITI_CORE_NN_UNIT_VARIANCE_H_
#define NITI_CORE_NN_UNIT_VARIANCE_H_

#include <cstdint>

#include "core/nn/weights.h"

namespace niti {

// Initial weights for a network that was designed around batch norm, or that is deep or gated. Each
// layer in turn is run on made-up samples, and then scaled and given biases so that its channels
// have a mean of 0 and a set size, much as batch norm starts a network.
// From Mishkin and Matas, "All you need is a good init", 2016.
//
// It uses integers and no data, so a fleet starts as training alone does. The first tensors
// may be a backbone's, which are `kept`.
Weights UnitVarianceWeights(const Architecture& architecture, const Recipe& recipe, uint64_t seed,
                            const Weights& kept = {});

}  // namespace niti

#endif  // NITI_CORE_NN_UNIT_VARIANCE_H_
