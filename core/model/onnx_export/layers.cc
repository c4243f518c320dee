#include "core/model/onnx_export/layers.h"

#include <algorithm>
#include <array>
#include <numbers>
#include <utility>

#include "core/model/onnx_export/weights.h"
#include "core/model/resampling_form.h"
#include "core/ops/conv.h"
#include "core/ops/operators.h"
#include "core/ops/resample.h"

namespace niti::onnx_export {
namespace {

// ONNX's axis for each of a Shape's.
constexpr std::array<int64_t, 3> kOnnxAxes = {2, 3, 1};

// A layer's output in the graph. One of a single pixel may be flat: [batch, channels].
struct Flow {
  std::string name;
  bool is_flat = false;
  const Int8Scale* scale = nullptr;  // null in a float graph
};

std::string Requantized(const std::string& value, const Int8Scale* scale, NodeWriter& nodes) {
  return scale == nullptr ? value : nodes.Requantize(value, *scale);
}

class LayerWriter {
 public:
  LayerWriter(const Model& model, const LayerInfo& layer, const std::vector<Flow>& inputs,
              NodeWriter& nodes)
      : model_(model), layer_(layer), input_scale_(inputs.front().scale), nodes_(nodes) {
    const Operator* op = layer.op;
    const bool takes_any_rank = op->is_function || op->activation != Activation::kNone ||
                                op == &ops::kAdd || op == &ops::kMultiply || op == &ops::kLayerNorm;
    is_flat_ = op == &ops::kDense || op == &ops::kOutputs ||
               (takes_any_rank && std::ranges::all_of(inputs, &Flow::is_flat));
    for (const Flow& input : inputs) inputs_.push_back(WithOwnRank(input));
  }

  bool is_flat() const { return is_flat_; }

  std::string Write() {
    const Operator* op = layer_.op;
    const std::string& x = inputs_.front();
    if (op == &ops::kDense) {
      nodes_.Node("Gemm", WithWeights(x));
      return nodes_.WithInt("transB", 1);
    }
    if (op == &ops::kConv) {
      Slide("Conv", WithWeights(x), layer_.window);
      return nodes_.WithInt("group", layer_.conv.groups);
    }
    if (op == &ops::kConvTranspose) return ConvTranspose();
    if (op == &ops::kLayerNorm) return LayerNorm();
    if (op == &ops::kMaxPool) return Slide(op->onnx, inputs_, layer_.window);
    if (op == &ops::kAvgPool) {
      Slide(op->onnx, inputs_, layer_.window);
      return nodes_.WithInt("count_include_pad", ResamplingOf(layer_) ? 0 : 1);
    }
    if (const std::optional<AxisMaps> maps = ResamplingOf(layer_))
      return Resampled({layer_, *maps});
    if (op == &ops::kConcat) return Joined(kOnnxAxes[NumberOf(kAxisOption, layer_.options)]);
    if (op == &ops::kReshape) {
      const Shape& shape = layer_.output;
      return ChannelsFirst(
          nodes_.Reshape(ChannelsLast(x), {-1, shape.height, shape.width, shape.channels}));
    }
    if (op == &ops::kOutputs) return Joined(1);
    if (op->onnx != nullptr) return OneNode(op->onnx, inputs_);
    return Gated(x);
  }

 private:
  std::string WithOwnRank(const Flow& input) {
    if (input.is_flat == is_flat_) return input.name;
    if (layer_.op == &ops::kOutputs) return nodes_.Node("Flatten", {ChannelsLast(input.name)});
    return Requantized(is_flat_ ? nodes_.Node("Flatten", {input.name})
                                : nodes_.Node("Unsqueeze", {input.name, nodes_.Ints({2, 3})}),
                       input.scale, nodes_);
  }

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
    if (name == "silu") {
      const Int8Scale* scale = input_scale_ == nullptr ? nullptr : &kProbabilityScale;
      return nodes_.Node("Mul", {x, Requantized(nodes_.Node("Sigmoid", {x}), scale, nodes_)});
    }
    if (name != "gelu")
      throw InputError("layer ", layer_.name, " cannot be exported: ONNX has no '", name, "'");
    const std::string erf =
        nodes_.Node("Erf", {nodes_.Node("Div", {x, nodes_.Scalar(std::numbers::sqrt2)})});
    const std::string twice = nodes_.Node("Mul", {x, nodes_.Node("Add", {erf, nodes_.Scalar(1)})});
    return nodes_.Node("Mul", {twice, nodes_.Scalar(0.5)});
  }

  std::string Resampled(const ResamplingForm& form) {
    if (form.kind == ResamplingForm::Kind::kLinear) return Resize("linear", form.coordinates);
    if (form.kind == ResamplingForm::Kind::kRepeats) {
      Resize("nearest", "half_pixel");
      return nodes_.WithText("nearest_mode", "round_prefer_ceil");
    }
    std::string x = inputs_.front();
    for (size_t axis = 0; axis < form.places.size(); ++axis) {
      if (!form.places[axis].empty()) x = nodes_.Pick(x, kOnnxAxes[axis], form.places[axis]);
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

  // Runtimes have int8 kernels for convolutions and dense layers alone.
  std::vector<std::string> WithWeights(const std::string& x) {
    const bool is_int8 =
        input_scale_ != nullptr && (layer_.op == &ops::kConv || layer_.op == &ops::kDense);
    std::vector<std::string> inputs = is_int8
                                          ? WriteInt8Weights(model_, layer_, *input_scale_, nodes_)
                                          : WriteFloatWeights(model_, layer_, nodes_);
    inputs.insert(inputs.begin(), x);
    return inputs;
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

  std::string ConvTranspose() {
    const Window& window = layer_.window;
    // ONNX's output padding is below the stride. Each whole stride of it is a zero in the input.
    const int below = NumberOf(ops::kOutputPaddingOption, layer_.options, 0);
    const int right = NumberOf(ops::kOutputPaddingOption, layer_.options, 1);
    std::string x = inputs_.front();
    if (below >= window.stride_y || right >= window.stride_x) {
      x = nodes_.Node(
          "Pad",
          {x, nodes_.Ints({0, 0, 0, 0, 0, 0, below / window.stride_y, right / window.stride_x})});
    }
    Slide("ConvTranspose", WithWeights(x), window,
          {{"output_padding", {below % window.stride_y, right % window.stride_x}}});
    return nodes_.WithInt("group", layer_.conv.groups);
  }

  std::string LayerNorm() {
    const std::string& x = inputs_.front();
    const std::string normalised =
        OneNode("LayerNormalization", WithWeights(is_flat_ ? x : ChannelsLast(x)));
    return is_flat_ ? normalised : ChannelsFirst(normalised);
  }

  const Model& model_;
  const LayerInfo& layer_;
  const Int8Scale* input_scale_;
  NodeWriter& nodes_;
  bool is_flat_ = false;  // its inputs and its output are
  std::vector<std::string> inputs_;
};

}  // namespace

std::string WriteLayers(const Model& model, const Int8Scales* scales, const std::string& input,
                        NodeWriter& nodes) {
  const auto scale_of = [&](int layer) { return scales == nullptr ? nullptr : &scales->of(layer); };
  const std::vector<LayerInfo>& layers = model.architecture.layers();
  std::vector<Flow> flows = {{Requantized(input, scale_of(kNetworkInput), nodes),
                              model.schema.shape.pixels() == 1, scale_of(kNetworkInput)}};
  for (int i = 0; i < std::ssize(layers); ++i) {
    const LayerInfo& layer = layers[i];
    std::vector<Flow> inputs(layer.inputs.size());
    std::ranges::transform(layer.inputs, inputs.begin(), [&](int from) { return flows[from + 1]; });
    if (layer.op->is_identity_in_prediction || (scales != nullptr && scales->Passes(i))) {
      flows.push_back(inputs.front());
      continue;
    }
    LayerWriter writer(model, layer, inputs, nodes);
    // A last dense layer can give floats from its accumulators.
    const bool is_exact = layer.readers == 0 && writer.is_flat();
    flows.push_back({Requantized(writer.Write(), is_exact ? nullptr : scale_of(i), nodes),
                     writer.is_flat(), scale_of(i)});
  }
  const Flow& last = flows.back();
  if (last.is_flat) return last.name;
  const bool is_map = layers.back().output.pixels() > 1;
  return nodes.Node("Flatten", {is_map ? nodes.Transpose(last.name, {0, 2, 3, 1}) : last.name});
}

}  // namespace niti::onnx_export
