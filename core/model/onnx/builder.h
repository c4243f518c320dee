#ifndef NITI_CORE_MODEL_ONNX_BUILDER_H_
#define NITI_CORE_MODEL_ONNX_BUILDER_H_

#include <map>
#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <string>
#include <vector>

#include "core/model/onnx/layout.h"
#include "core/model/quantise.h"

namespace niti::onnx_import {

// The network that a graph's nodes add up to, so far.
class Builder {
 public:
  explicit Builder(Budget& budget) : budget_(budget) {}

  // The flow of the graph's input, whose `dims` begin with a batch of one. Unless its order is
  // `certain`, the first layer that tells the channels from the pixels settles it.
  Value Start(const Sizes& dims, bool channels_last, bool certain);
  void Settle() { settled_ = true; }
  // Before work that the other order might save. Throws WrongOrder if the order is not settled.
  void DoubtOrder() const;
  // If `flow` is a flat input that the graph has only reshaped, makes it an image in this layout.
  void ReshapeInput(Value& flow, const Layout& layout);

  // Appends a layer, and returns its output as [1, channels, height, width].
  Value Append(LayerSpec layer, const std::vector<const Value*>& inputs, const Shape& output,
               FloatLayer floats = {});
  // The same for a layer's TOML table. The result has no array. A layer without weights is not made
  // twice.
  Value Append(const nlohmann::json& table, const std::vector<const Value*>& inputs,
               const Shape& output, FloatLayer floats = {});
  // Joins layers' outputs along a side, starting from the longest such join that is already made.
  Value Join(std::vector<Value> parts, int side);

  // Returns gain * flow + shift, with one of each for every channel of its layer.
  Value Rescale(const Value& flow, const std::vector<double>& gains,
                const std::vector<double>& shifts);
  // Drops rows or columns from the ends of a convolution's output by padding it less, if it can.
  bool Unpad(Value& flow, int side, int64_t before, int64_t after);

  // The array of a flow whose layer holds a tensor in this layout.
  Array Indices(const Sizes& dims, const Layout& layout);

  Budget& budget() { return budget_; }
  const Shape& input() const { return input_; }
  // What the graph does to its input's channels before the first layer. Empty if nothing.
  const FloatLayer& input_scaling() const { return input_scaling_; }
  const std::vector<LayerSpec>& layers() const { return layers_; }
  const std::vector<FloatLayer>& floats() const { return floats_; }

 private:
  struct Made {
    std::string name;
    std::vector<int> inputs;
    Shape output;
    std::optional<size_t> floats;
    std::string table;  // if it may be used again
  };

  Value Add(LayerSpec layer, const std::vector<const Value*>& inputs, const Shape& output,
            FloatLayer floats);
  FloatLayer* OwnFloats(const Value& flow);

  Budget& budget_;
  Shape input_;
  bool settled_ = false;
  bool has_planes_ = false;  // it is flat, and any image in it has one channel after another
  FloatLayer input_scaling_;
  std::vector<LayerSpec> layers_;
  std::vector<Made> made_;  // one for each layer
  std::vector<FloatLayer> floats_;
  std::map<std::pair<int, std::vector<int>>, int> joins_;  // by side and parts
  std::map<Sizes, Array> indices_;                         // by the size and stride of each axis
};

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_BUILDER_H_
