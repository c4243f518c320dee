#include "core/model/onnx_export/layers.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numbers>
#include <utility>

#include "core/arith/scaling.h"
#include "core/base/files.h"
#include "core/model/float_order.h"
#include "core/model/model_spec.h"
#include "core/ops/conv.h"
#include "core/ops/operators.h"
#include "core/ops/resample.h"

namespace niti::onnx_export {
namespace {

// ONNX's axis for each of a Shape's.
constexpr std::array<int64_t, 3> kOnnxAxes = {2, 3, 1};

Sizes SourcesOf(const AxisMap& map) {
  Sizes sources;
  for (const std::vector<Tap>& taps : map) sources.push_back(taps.front().source);
  return sources;
}

// Whether each of `size` places comes in order, and as often as the others.
bool RepeatsEach(const Sizes& sources, int64_t size) {
  if (std::ssize(sources) % size != 0) return false;
  for (int64_t i = 0; i < std::ssize(sources); ++i) {
    if (sources[i] != i * size / std::ssize(sources)) return false;
  }
  return true;
}

class LayerWriter {
 public:
  LayerWriter(const Model& model, const LayerInfo& layer, std::vector<std::string> inputs,
              NodeWriter& nodes)
      : model_(model), layer_(layer), inputs_(std::move(inputs)), nodes_(nodes) {}

  std::string Write() {
    const Operator* op = layer_.op;
    const std::string& x = inputs_.front();
    if (op->is_identity_in_prediction) return x;
    if (op == &ops::kConv || op == &ops::kDense) return Conv();
    if (op == &ops::kConvTranspose) return ConvTranspose();
    if (op == &ops::kLayerNorm) return LayerNorm();
    if (op == &ops::kMaxPool) return Slide(op->onnx, inputs_, layer_.window);
    if (op == &ops::kAvgPool) {
      Slide(op->onnx, inputs_, layer_.window);
      return nodes_.WithInt("count_include_pad", ResamplingOf(layer_) ? 0 : 1);
    }
    if (const std::optional<AxisMaps> maps = ResamplingOf(layer_)) return Resampled(*maps);
    if (op == &ops::kConcat) return Joined(kOnnxAxes[NumberOf(kAxisOption, layer_.options)]);
    if (op == &ops::kReshape) {
      const Shape& shape = layer_.output;
      return ChannelsFirst(
          nodes_.Reshape(ChannelsLast(x), {-1, shape.height, shape.width, shape.channels}));
    }
    if (op == &ops::kOutputs) {
      for (std::string& input : inputs_) input = nodes_.Node("Flatten", {ChannelsLast(input)});
      return Joined(1);
    }
    if (op->onnx != nullptr) return OneNode(op->onnx, inputs_);
    return Gated(x);
  }

 private:
  std::string ChannelsLast(const std::string& x) { return nodes_.Transpose(x, {0, 2, 3, 1}); }
  std::string ChannelsFirst(const std::string& x) { return nodes_.Transpose(x, {0, 3, 1, 2}); }

  std::string Joined(int64_t axis) {
    nodes_.Node("Concat", inputs_);
    return nodes_.WithInt("axis", axis);
  }

  // The operator's own table says where each of its attributes goes.
  std::string OneNode(const char* operation, std::vector<std::string> inputs) {
    const auto value_of = [&](const Attribute& own) {
      return static_cast<double>(ValueOf(own, layer_.attributes)) / kMillion;
    };
    for (const Attribute& own : layer_.op->attributes) {
      if (own.onnx == nullptr) inputs.push_back(nodes_.Scalar(value_of(own)));
    }
    if (layer_.op->activation == Activation::kRelu6)
      inputs.insert(inputs.end(), {nodes_.Scalar(0), nodes_.Scalar(6)});
    std::string output = nodes_.Node(operation, inputs);
    for (const Attribute& own : layer_.op->attributes) {
      if (own.onnx != nullptr) nodes_.WithFloat(own.onnx, value_of(own));
    }
    return output;
  }

  // As PyTorch spells them, which runtimes recognise.
  std::string Gated(const std::string& x) {
    const std::string_view name = layer_.op->name;
    if (name == "silu") return nodes_.Node("Mul", {x, nodes_.Node("Sigmoid", {x})});
    if (name != "gelu")
      throw InputError("layer ", layer_.name, " cannot be exported: ONNX has no '", name, "'");
    const std::string erf =
        nodes_.Node("Erf", {nodes_.Node("Div", {x, nodes_.Scalar(std::numbers::sqrt2)})});
    const std::string twice = nodes_.Node("Mul", {x, nodes_.Node("Add", {erf, nodes_.Scalar(1)})});
    return nodes_.Node("Mul", {twice, nodes_.Scalar(0.5)});
  }

  // A runtime finds the nearest pixel in floats, so uneven steps are written as the copies they
  // are.
  std::string Resampled(const AxisMaps& maps) {
    const nlohmann::json keys = ToJson(LayerSpec{.op = layer_.op, .options = layer_.options});
    if (keys.value("mode", "") == "linear")
      return Resize("linear", keys.value("coordinates", "half_pixel"));
    const std::array<Sizes, 3> sources = {SourcesOf(maps.rows), SourcesOf(maps.columns),
                                          Sizes(maps.channels.begin(), maps.channels.end())};
    const Extents extents = ExtentsOf(layer_.input);
    if (layer_.op == &ops::kResize && RepeatsEach(sources[0], extents[0]) &&
        RepeatsEach(sources[1], extents[1])) {
      Resize("nearest", "half_pixel");
      return nodes_.WithText("nearest_mode", "round_prefer_ceil");
    }
    std::string x = inputs_.front();
    for (size_t axis = 0; axis < sources.size(); ++axis) {
      if (std::ssize(sources[axis]) != extents[axis] || !RepeatsEach(sources[axis], extents[axis]))
        x = nodes_.Pick(x, kOnnxAxes[axis], sources[axis]);
    }
    return x;
  }

  std::string Resize(const std::string& mode, const std::string& coordinates) {
    const std::string& x = inputs_.front();
    const std::string kept = nodes_.Pick(nodes_.Node("Shape", {x}), 0, {0, 1});
    nodes_.Node("Concat", {kept, nodes_.Ints({layer_.output.height, layer_.output.width})});
    nodes_.Node("Resize", {x, "", "", nodes_.WithInt("axis", 0)});
    nodes_.WithText("mode", mode);
    return nodes_.WithText("coordinate_transformation_mode", coordinates);
  }

  // Filters come first in `sizes`. With `flips`, each window is turned half round.
  std::string Dequantised(int index, const Sizes& sizes, bool flips = false) {
    const std::span<const int8_t> values = model_.weights.of(model_.architecture.tensors()[index]);
    const FloatOrder order{sizes[0], sizes.size() > 1 ? sizes[1] : 1, std::ssize(values)};
    std::vector<int8_t> moved(values.size());
    for (int64_t i = 0; i < order.size; ++i) moved[i] = values[order.Ours(i)];
    const int places = layer_.window.places();
    for (auto window = moved.begin(); flips && window != moved.end(); window += places)
      std::reverse(window, window + places);
    const int exponent = model_.weights.exponents[index];
    std::vector<double> units(layer_.scales.multipliers.begin(), layer_.scales.multipliers.end());
    for (double& unit : units) unit = std::ldexp(unit, exponent - kMultiplierBits);
    const std::string output = nodes_.Node(
        "DequantizeLinear",
        {nodes_.Constant(onnx::TensorProto::INT8, sizes, BytesOf(moved)),
         units.empty() ? nodes_.Scalar(std::ldexp(1.0, exponent)) : nodes_.Floats(units)});
    return units.empty() ? output : nodes_.WithInt("axis", 0);
  }

  // The input, the weights, and the sum of the layer's bias and offsets if it has either.
  std::vector<std::string> WithBias(const std::string& x, const std::string& weights) {
    std::vector<std::string> inputs = {x, weights};
    if (layer_.bias >= 0) inputs.push_back(Dequantised(layer_.bias, {layer_.output.channels}));
    std::vector<double> offsets(layer_.scales.offsets.begin(), layer_.scales.offsets.end());
    for (double& offset : offsets) offset = std::ldexp(offset, layer_.scales.offset_exponent);
    if (offsets.empty()) return inputs;
    const std::string fixed = nodes_.Floats(offsets);
    return {x, weights, layer_.bias < 0 ? fixed : nodes_.Node("Add", {inputs.back(), fixed})};
  }

  std::string Slide(const char* operation, const std::vector<std::string>& inputs, const Window& w,
                    OnnxHead::Attributes attributes = {}) {
    attributes.insert({{"kernel_shape", {w.height, w.width}},
                       {"strides", {w.stride_y, w.stride_x}},
                       {"pads", {w.pad_y, w.pad_x, w.pad_y + w.extra_y, w.pad_x + w.extra_x}}});
    const std::vector<int> dilations = NumbersOf(ops::kDilationOption, layer_.options);
    if (!dilations.empty()) attributes["dilations"].assign(dilations.begin(), dilations.end());
    return nodes_.Node(operation, inputs, attributes);
  }

  Sizes FilterSizes(const Window& window) const {
    return {layer_.output.channels, layer_.input.channels / layer_.conv.groups, window.height,
            window.width};
  }

  // A dense layer is a convolution whose window is its whole input.
  std::string Conv() {
    const Window window =
        layer_.op == &ops::kConv ? layer_.window : Window{layer_.input.height, layer_.input.width};
    Slide("Conv", WithBias(inputs_.front(), Dequantised(layer_.weights, FilterSizes(window))),
          window);
    return nodes_.WithInt("group", layer_.conv.groups);
  }

  // ONNX has the input channels first, and each group's filters within them.
  std::string ConvTranspose() {
    const Window& window = layer_.window;
    const int64_t groups = layer_.conv.groups;
    const int64_t filters = layer_.output.channels / groups;
    std::string weights = Dequantised(layer_.weights, FilterSizes(window), true);
    weights = nodes_.Transpose(nodes_.Reshape(weights, {groups, filters, -1, window.places()}),
                               {0, 2, 1, 3});
    weights = nodes_.Reshape(weights, {-1, filters, window.height, window.width});
    // ONNX's output padding is below the stride. Each whole stride of it is a zero in the input.
    const int below = NumberOf(ops::kOutputPaddingOption, layer_.options, 0);
    const int right = NumberOf(ops::kOutputPaddingOption, layer_.options, 1);
    std::string x = inputs_.front();
    if (below >= window.stride_y || right >= window.stride_x) {
      x = nodes_.Node(
          "Pad",
          {x, nodes_.Ints({0, 0, 0, 0, 0, 0, below / window.stride_y, right / window.stride_x})});
    }
    Slide("ConvTranspose", WithBias(x, weights), window,
          {{"output_padding", {below % window.stride_y, right % window.stride_x}}});
    return nodes_.WithInt("group", groups);
  }

  std::string LayerNorm() {
    const std::string x = ChannelsLast(inputs_.front());
    return ChannelsFirst(OneNode(
        "LayerNormalization", WithBias(x, Dequantised(layer_.weights, {layer_.output.channels}))));
  }

  const Model& model_;
  const LayerInfo& layer_;
  std::vector<std::string> inputs_;
  NodeWriter& nodes_;
};

}  // namespace

std::string WriteLayer(const Model& model, const LayerInfo& layer, std::vector<std::string> inputs,
                       NodeWriter& nodes) {
  return LayerWriter(model, layer, std::move(inputs), nodes).Write();
}

}  // namespace niti::onnx_export
