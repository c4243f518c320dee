#ifndef NITI_CORE_OPS_RESAMPLE_H_
#define NITI_CORE_OPS_RESAMPLE_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "core/ops/operator.h"

// Layers that only move and mix their input's values, each axis apart from the others, all run on
// one node. Its backward pass is the same node, with every tap reversed.

namespace niti {

inline constexpr int32_t kUnitTap = 1 << kTapBits;

struct Tap {
  int source = 0;
  int32_t weight = kUnitTap;
};

// The taps of each output place along one axis.
using AxisMap = std::vector<std::vector<Tap>>;

struct AxisMaps {
  AxisMap rows;
  AxisMap columns;
  std::vector<int> channels;  // the source of each, or -1; no source comes twice
};

// Those that change nothing.
AxisMaps IdentityMaps(const Shape& shape);

// Those of a layer whose operator only resamples.
std::optional<AxisMaps> ResamplingOf(const LayerInfo& layer);

// Where no value is a mix of several, these two copy, and keep the exponent.
ValueId Resample(LayerBuilder& builder, ValueId input, const AxisMaps& maps);
ValueId ResampleGradient(LayerBuilder& builder, ValueId output_gradient, const AxisMaps& maps,
                         int repeat = 0);

// The two passes of an operator that has `resampling`.
ValueId ResampleForward(LayerBuilder& builder);
Gradients ResampleBackward(LayerBuilder& builder, ValueId output_gradient);

}  // namespace niti

#endif  // NITI_CORE_OPS_RESAMPLE_H_
