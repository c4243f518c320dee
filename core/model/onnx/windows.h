#ifndef NITI_CORE_MODEL_ONNX_WINDOWS_H_
#define NITI_CORE_MODEL_ONNX_WINDOWS_H_

#include <nlohmann/json.hpp>

#include "core/model/onnx/builder.h"
#include "core/model/onnx/node.h"

namespace niti::onnx_import {

// The window of a convolution or a pool, on its input. A sequence is an image of one row. Lists
// have the graph's order: vertical and horizontal, or top, left, bottom and right.
class Sliding {
 public:
  Sliding(const Node& node, const Sizes& kernel_shape);

  // A list attribute with `each` entries for each of the input's spatial axes, as one for an image.
  Sizes ForImage(Sizes sizes, size_t each, int64_t absent) const;
  // The input's size along an axis, and that which the window spans.
  int64_t extent(size_t i) const { return input_.array.dims[2 + i]; }
  int64_t span(size_t i) const { return (kernel[i] - 1) * dilations[i] + 1; }

  // Sets `pads` as auto_pad asks, and `overhang` for a pool that rounds its output's size up.
  void FitPads(bool rounds_up = false);
  // Makes `pads` part of the input.
  void PadInput(Budget& budget);
  // Adds to `pads` any border of this kind that the input has, and takes it off the input.
  void TakeBorder(int padding, Budget& budget);
  // Makes the input a layer's, as it is or turned on its side.
  void Place(Builder& builder);

  const Value& input() const { return input_; }
  bool turned() const { return turned_; }
  bool is_padded() const;
  bool covers_all() const;
  // A list in niti's order.
  Sizes Turned(const Sizes& sizes) const;
  // The layer's type, kernel, stride, padding and dilation.
  nlohmann::json Table(const char* type) const;
  Sizes OutputSizes() const;
  // Appends the layer. The result has four axes.
  Value Append(Builder& builder, const nlohmann::json& table, int64_t channels, const Sizes& sizes,
               FloatLayer floats = {}) const;
  // With as many axes as the node's input.
  Value AsOutput(const Value& image) const;

  Sizes kernel;
  Sizes strides;
  Sizes dilations;
  Sizes pads;
  Sizes overhang = {0, 0};  // more padding below and on the right
  std::string auto_pad;

 private:
  Layout layout() const;

  Value input_;
  size_t axes_;
  bool turned_ = false;
};

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_WINDOWS_H_
