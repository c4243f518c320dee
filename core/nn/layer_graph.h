#ifndef NITI_CORE_NN_LAYER_GRAPH_H_
#define NITI_CORE_NN_LAYER_GRAPH_H_

#include <vector>

#include "core/ops/layer.h"

namespace niti {

inline constexpr int kMaxLayers = 2048;

// A model's layers in one list, joined up but with no shapes yet, and the spec of each.
struct LayerGraph {
  std::vector<LayerInfo> layers;
  std::vector<LayerSpec*> specs;  // null for a block's add
};

// Throws InputError if the layers are not joined up.
LayerGraph Flatten(ModelSpec& model);

// The last layer before `limit` that no skip connection crosses, or else kNetworkInput.
int LastCutBefore(const std::vector<LayerInfo>& layers, int limit);

}  // namespace niti

#endif  // NITI_CORE_NN_LAYER_GRAPH_H_
