#ifndef NITI_CORE_OPS_LAYER_H_
#define NITI_CORE_OPS_LAYER_H_

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "core/ops/spec.h"

namespace niti {

// Limits that keep every sum within int32 and every index within 32 bits.
inline constexpr int64_t kMaxFan = 65536;
inline constexpr int64_t kMaxSampleSize = 1 << 24;
inline constexpr int kMaxWindow = 1024;

inline constexpr int kNetworkInput = -1;  // in place of a layer's index

// One use of an operator in a network. Layers come after their inputs, and the last is the output.
// A residual block is a layer that passes its input on to both branches, then those, and then an
// add.
struct LayerInfo {
  std::string name;
  const Operator* op = nullptr;
  std::vector<int> inputs;
  int readers = 0;
  int number = 0;      // names its random bits; a block's add has the block's
  int depth = 0;       // how many residual blocks enclose it
  int block_end = -1;  // of a residual block: its add
  bool ends_block = false;
  Window window;
  std::map<std::string, int64_t> attributes;
  ChannelScales scales;
  Options options;

  // The rest comes from shape inference.
  Shape input;
  Shape output;
  ConvShape conv;  // what it computes, if it is a convolution; a dense layer is a 1 x 1 one
  bool non_negative = false;  // of the output
  bool centred = false;
  int weights = -1;  // indices of its tensors, or -1
  int bias = -1;
};

}  // namespace niti

#endif  // NITI_CORE_OPS_LAYER_H_
