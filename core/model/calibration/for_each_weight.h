#ifndef NITI_CORE_MODEL_CALIBRATION_FOR_EACH_WEIGHT_H_
#define NITI_CORE_MODEL_CALIBRATION_FOR_EACH_WEIGHT_H_

#include <cstdint>

#include "core/ops/layer.h"

namespace niti {

// Calls visit(index, filter, tap, channel) for each of a layer's weights. The tap is the value that
// it multiplies in a window of all the convolution's channels, [y][x][channel]. The channel is that
// value's in the layer's input.
template <typename Visit>
void ForEachWeight(const LayerInfo& layer, const Visit& visit) {
  const ConvShape& conv = layer.conv;
  const int inputs = conv.group_inputs();
  const int filters = conv.group_filters();
  for (int64_t row = 0, index = 0; row < conv.fan_in(); ++row) {
    for (int group = 0; group < conv.groups; ++group) {
      const int64_t tap = (row / inputs * conv.groups + group) * inputs + row % inputs;
      const int64_t channel = tap % layer.input.channels;
      for (int f = group * filters; f < (group + 1) * filters; ++f) visit(index++, f, tap, channel);
    }
  }
}

}  // namespace niti

#endif  // NITI_CORE_MODEL_CALIBRATION_FOR_EACH_WEIGHT_H_
