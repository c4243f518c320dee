#ifndef NITI_CORE_OPS_SPEC_H_
#define NITI_CORE_OPS_SPEC_H_

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "core/arith/bits.h"
#include "core/arith/numerics.h"
#include "core/base/shape.h"
#include "core/ops/option.h"

// A network as its author wrote it, before it meets data.

namespace niti {

struct Operator;

// What an imported layer does to each channel's accumulators. It never trains.
struct ChannelScales {
  std::vector<int32_t> multipliers;  // from 1 to kUnitMultiplier, which stands for 1
  std::vector<int32_t> offsets;      // may be empty
  int offset_exponent = 0;

  bool empty() const { return multipliers.empty(); }
};

// What `inputs` calls the network's own.
inline constexpr const char* kInputName = "input";

struct LayerSpec {
  const Operator* op = nullptr;
  int outputs = 0;  // filters or units; 0 stands for as many as the task needs
  Window window;
  bool bias = false;
  // A residual block adds its two branches. An empty shortcut is the identity.
  std::vector<LayerSpec> body;
  std::vector<LayerSpec> shortcut;
  int groups = 1;
  std::map<std::string, int64_t> attributes;  // those of its operator that are given
  std::string name;                 // for `inputs`, which also knows names such as "conv2"
  std::vector<std::string> inputs;  // if empty, the layer before
  std::string source;               // the name of its tensors in a PyTorch file
  ChannelScales scales;
  int64_t share = 0;  // in place of `outputs`: millionths of a sample's size, up to a quarter of
                      // the layer's inputs
  Options options;
};

struct ModelSpec {
  std::string name;
  std::string description;
  bool adapt = false;  // shrink windows that do not fit, instead of failing
  std::vector<LayerSpec> layers;
  // Keeps each filter's weights summing to zero, which does most of what batch norm does for
  // learning from scratch. From Huang and others, "Centered Weight Normalization", 2017, and Yong
  // and others, "Gradient Centralization", 2020.
  bool centred = false;
  // The oldest that it may use. A stored model has the one that it was made with.
  Numerics numerics;
};

// Visits the layers in the order of their numbers: a residual block, its body, its shortcut.
template <typename Layers, typename Visit>
void ForEachLayer(Layers& layers, const Visit& visit) {
  for (auto& layer : layers) {
    visit(layer);
    ForEachLayer(layer.body, visit);
    ForEachLayer(layer.shortcut, visit);
  }
}

}  // namespace niti

#endif  // NITI_CORE_OPS_SPEC_H_
