#ifndef NITI_CORE_MODEL_CALIBRATION_CHANNEL_TIES_H_
#define NITI_CORE_MODEL_CALIBRATION_CHANNEL_TIES_H_

#include <vector>

#include "core/ops/layer.h"

// Which channels can be scaled without changing what a network computes.
//
// A layer with weights can give each channel of its output any positive scale, and a convolution
// can undo any scale on its input. Between the two, a layer that commutes with scaling ties
// channels of its output to those of its inputs. Any other layer fixes them, as do the network's
// own input and output.

namespace niti {

// Layers whose outputs share no scale with any others.
struct TiedLayers {
  static constexpr int kFixed = -1;

  struct Member {
    int layer = 0;
    std::vector<int> scales;  // for each channel, the number of its scale, or kFixed
  };

  std::vector<Member> members;  // in order
  int scales = 0;               // how many there are to choose
};

// Layers that have only fixed channels are left out.
std::vector<TiedLayers> TieChannels(const std::vector<LayerInfo>& layers);

}  // namespace niti

#endif  // NITI_CORE_MODEL_CALIBRATION_CHANNEL_TIES_H_
