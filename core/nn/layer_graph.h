#ifndef NITI_CORE_NN_LAYER_GRAPH_H_
#define NITI_CORE_NN_LAYER_GRAPH_H_

#include <cstdint>
#include <string>
#include <vector>

#include "core/ops/spec.h"

namespace niti {

inline constexpr int kMaxLayers = 512;
inline constexpr int kNetworkInput = -1;  // in place of a node's index

// One operation of a network. Nodes come after their inputs, and the last is the output. A residual
// block is a node that passes its input on to both branches, then those, and then an add.
struct LayerInfo {
  std::string name;
  LayerKind kind = LayerKind::kRelu;
  std::vector<int> inputs;
  int readers = 0;
  int number = 0;   // names its random bits; a block's add has the block's
  int depth = 0;    // how many residual blocks enclose it
  int closer = -1;  // of a residual block: its add
  bool is_closer = false;
  Window window;
  int groups = 1;
  int64_t rate = 0;
  ChannelScales scales;

  // The rest is known once the network is fitted to its data.
  Shape input;
  Shape output;
  bool non_negative = false;  // of the output
  bool centred = false;
  int weights = -1;  // indices of its tensors, or -1
  int bias = -1;

  // The product that a convolution or dense layer computes.
  ConvShape product() const;
};

// A model's nodes, and the layer of the model that each comes from.
struct Graph {
  std::vector<LayerInfo> nodes;
  std::vector<LayerSpec*> specs;  // null for a block's add
};

// Throws InputError if the layers are not joined up.
Graph Lower(ModelSpec& model);

// The last node before `limit` after which nothing reads an earlier one, or else kNetworkInput.
int LastCutBefore(const std::vector<LayerInfo>& nodes, int limit);

}  // namespace niti

#endif  // NITI_CORE_NN_LAYER_GRAPH_H_
