#ifndef NITI_CORE_MODEL_ONNX_VALUE_H_
#define NITI_CORE_MODEL_ONNX_VALUE_H_

#include <algorithm>
#include <cmath>
#include <optional>

#include "core/base/error.h"
#include "core/base/shape.h"
#include "core/model/onnx/arrays.h"

namespace niti::onnx_import {

struct Range {
  double low = -HUGE_VAL;
  double high = HUGE_VAL;

  bool Holds(const Range& other) const { return low <= other.low && other.high <= high; }
  Range With(const Range& other) const {
    return {std::min(low, other.low), std::max(high, other.high)};
  }
};

// What a flow's array holds in place of an index, where the graph has padded it.
inline constexpr int kZeroPadding = -1;
inline constexpr int kLowestPadding = -2;  // minus infinity, which only a max pool can take

// What a graph's name stands for: a constant, or one sample's values on their way through the
// network. The array of such a flow holds each element's index in the output of a layer. So
// whatever rearranges a constant also tracks a flow, and a layer can see what order it gets.
struct Value {
  Array array;
  std::optional<int> layer;  // of a flow: whose output it is, or kNetworkInput
  Shape shape;               // of that output
  bool exclusive = false;    // nothing else reads the layer
  Range range;               // that holds the layer's output
  bool ended = false;        // by a softmax over the layer's channels, which is left out

  bool is_flow() const { return layer.has_value(); }
  Value With(Array indices) const {
    Value moved = *this;
    moved.array = std::move(indices);
    return moved;
  }
};

// The graph would be simpler if its input had its channels at the other end.
class WrongOrder : public InputError {
 public:
  using InputError::InputError;
};

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_VALUE_H_
