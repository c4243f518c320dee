#ifndef NITI_CORE_MODEL_ONNX_BUILDER_H_
#define NITI_CORE_MODEL_ONNX_BUILDER_H_

#include <array>
#include <map>
#include <string>
#include <vector>

#include "core/model/onnx/node.h"
#include "core/model/quantise.h"

namespace niti::onnx_import {

// The network that a graph's nodes add up to, so far.
class Builder {
 public:
  explicit Builder(Budget& budget) : budget_(budget) {}

  // The flow of the graph's input, whose `dims` begin with a batch of one.
  Value Start(const Sizes& dims, bool channels_last);

  // Appends a layer, and returns its output as [1, channels, height, width].
  Value Append(LayerSpec layer, const std::vector<const Value*>& inputs, const Shape& output,
               FloatLayer floats = {});

  // Returns gain * flow + shift, with one of each for every channel.
  Value Rescale(const Value& flow, const std::vector<double>& gains,
                const std::vector<double>& shifts);

  // How a flow of [1, channels, height, width] or [1, channels, length] lies on niti's image.
  struct Placement {
    Shape shape;
    std::array<int64_t, 4> pads{};  // top, left, bottom, right, as the graph sees it
    bool turned = false;            // a row is a column here, or the reverse
  };
  // Throws WrongOrder.
  Placement Place(const Value& flow);

  const Shape& input() const { return input_; }
  // What the graph does to its input's channels before the first layer. Empty if nothing.
  const FloatLayer& input_scaling() const { return input_scaling_; }
  const std::vector<LayerSpec>& layers() const { return layers_; }
  const std::vector<FloatLayer>& floats() const { return floats_; }

 private:
  Array ChannelsFirst(const Shape& shape);
  bool Matches(const Array& indices, const Sizes& dims, Placement& placement);

  Budget& budget_;
  Shape input_;
  FloatLayer input_scaling_;
  std::vector<LayerSpec> layers_;
  std::vector<std::string> names_;
  std::vector<FloatLayer> floats_;
  std::map<int, size_t> floats_of_;  // by layer
  std::map<std::string, Array> orders_;
};

// The output of a node that is a layer, or nothing if niti has none like it.
std::optional<Value> AsLayer(const Node& node, Builder& builder);
std::optional<Value> AsWindowLayer(const Node& node, Builder& builder);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_BUILDER_H_
