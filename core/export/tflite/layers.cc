#include "core/export/tflite/layers.h"

#include <algorithm>
#include <string_view>
#include <utility>

#include "core/export/tflite/windows.h"
#include "core/model/quantise.h"
#include "core/model/resampling_form.h"
#include "core/ops/operators.h"

namespace niti::tflite_export {
namespace {

int8_t CodeOf(Activation activation) {
  switch (activation) {
    case Activation::kNone:
      break;
    case Activation::kRelu:
      return 1;
    case Activation::kRelu6:
      return 3;
  }
  return kNoActivation;
}

// A tensor of one pixel may be flat, [1, channels]. Any other is an image.
class LayerLowering {
 public:
  LayerLowering(const Model& model, const LayerOutput& wanted, std::vector<int> inputs,
                FileGraph& graph)
      : model_(model),
        wanted_(wanted),
        layer_(wanted.layer),
        inputs_(std::move(inputs)),
        graph_(graph) {}

  int Write() {
    const Operator* op = layer_.op;
    const int x = inputs_.front();
    const Dims output = DimsOfImage(layer_.output);
    if (op == &ops::kDense) return WriteConv(graph_, x, wanted_, Filters());
    if (op->is_function) return Function(x);
    // The scale saturates where the clamp does.
    if (op->activation != Activation::kNone) return graph_.Requantize(x, wanted_.scale);
    if (op == &ops::kReshape) return graph_.Reshape(x, output);
    for (int& input : inputs_) input = AsImage(input);
    const int image = inputs_.front();
    if (op == &ops::kConv) return WriteConv(graph_, image, wanted_, Filters());
    if (op == &ops::kConvTranspose) return WriteTransposedConv(graph_, image, wanted_, Filters());
    const std::optional<AxisMaps> maps = ResamplingOf(layer_);
    if (op == &ops::kAvgPool && !maps) return WriteConv(graph_, image, wanted_, Averaging());
    if (op == &ops::kAvgPool || op == &ops::kMaxPool) return WritePool(graph_, image, wanted_);
    if (maps) return Resampled(image, {layer_, *maps});
    if (op == &ops::kGlobalPool)
      return graph_.Add(kMean, {image, graph_.Ints({1, 2})}, output, wanted_.scale, {int8_t{1}});
    if (op == &ops::kAdd || op == &ops::kMultiply)
      return graph_.Add(op == &ops::kAdd ? kAdd : kMul, inputs_, output, wanted_.scale,
                        {wanted_.activation});
    if (op == &ops::kConcat)
      return graph_.Concatenate(inputs_, 1 + NumberOf(kAxisOption, layer_.options), wanted_.scale);
    Refuse();
  }

 private:
  [[noreturn]] void Refuse() const {
    throw InputError("layer ", layer_.name, " cannot be exported: TensorFlow Lite has no int8 '",
                     layer_.op->name, "'; --format onnx-int8 and cpp have it");
  }

  int AsImage(int tensor) {
    const Dims dims = graph_.DimsOf(tensor);
    return dims.size() == 4 ? tensor : graph_.Reshape(tensor, {1, 1, 1, dims.back()});
  }

  Int8Filters Filters() const {
    return Int8FiltersOf(model_, layer_, graph_.ScaleOf(inputs_.front()));
  }

  // The format's own average has its input's scale, and leaves the padding out.
  Int8Filters Averaging() const {
    const int channels = layer_.output.channels;
    return Int8FiltersOf(std::vector<int8_t>(layer_.conv.weights(), 1),
                         std::vector(channels, 1.0 / layer_.window.places()),
                         std::vector(channels, 0.0), graph_.ScaleOf(inputs_.front()));
  }

  int Function(int x) {
    const std::string_view name = layer_.op->name;
    const Dims dims = graph_.DimsOf(x);
    const Int8Scale& scale = wanted_.scale;
    if (name == "sigmoid") return graph_.Add(kLogistic, {x}, dims, scale);
    if (name == "tanh") return graph_.Add(kTanh, {x}, dims, scale);
    if (name == "hardswish") return graph_.Add(kHardSwish, {x}, dims, scale);
    if (name == "gelu") return graph_.Add(kGelu, {x}, dims, scale);
    if (name == "silu")
      return graph_.Add(kMul, {x, graph_.Add(kLogistic, {x}, dims, kProbabilityScale)}, dims,
                        scale);
    if (name == "leakyrelu")
      return graph_.Add(kLeakyRelu, {x}, dims, scale, {static_cast<float>(AttributeOf(layer_, 0))});
    if (name == "hardsigmoid") {
      return graph_.Affine(x, std::vector(dims.back(), AttributeOf(layer_, 0)),
                           std::vector(dims.back(), AttributeOf(layer_, 1)), scale);
    }
    if (name != "clip") Refuse();
    x = graph_.Requantize(x, scale);
    if (const double least = AttributeOf(layer_, 0); scale.Quantised(least) > INT8_MIN)
      x = graph_.Add(kMaximum, {x, graph_.ScalarLike(x, least)}, dims, scale);
    if (const double most = AttributeOf(layer_, 1); scale.Quantised(most) < INT8_MAX)
      x = graph_.Add(kMinimum, {x, graph_.ScalarLike(x, most)}, dims, scale);
    return x;
  }

  int Resampled(int image, const ResamplingForm& form) {
    if (form.kind == ResamplingForm::Kind::kPicks) {
      for (int axis = 0; axis < std::ssize(form.places); ++axis) {
        if (!form.places[axis].empty()) image = graph_.Pick(image, 1 + axis, form.places[axis]);
      }
      return image;
    }
    const auto is = [&](const char* coordinates) {
      return static_cast<int8_t>(form.coordinates == coordinates);
    };
    const bool repeats = form.kind == ResamplingForm::Kind::kRepeats;
    // The first two fields of the bilinear's options are no longer used.
    const Fields options = repeats ? Fields{int8_t{0}, int8_t{1}}
                                   : Fields{0, 0, is("align_corners"), is("half_pixel")};
    return graph_.Add(repeats ? kResizeNearest : kResizeBilinear,
                      {image, graph_.Ints({layer_.output.height, layer_.output.width})},
                      DimsOfImage(layer_.output), wanted_.scale, options);
  }

  const Model& model_;
  const LayerOutput& wanted_;
  const LayerInfo& layer_;
  std::vector<int> inputs_;
  FileGraph& graph_;
};

}  // namespace

std::vector<int> WriteLayers(const Model& model, const Int8Scales& scales, int input,
                             FileGraph& graph) {
  std::vector<int> tensors = {input};
  const std::vector<LayerInfo>& layers = model.architecture.layers();
  for (int i = 0; i < std::ssize(layers); ++i) {
    std::vector<int> inputs(layers[i].inputs.size());
    std::ranges::transform(layers[i].inputs, inputs.begin(),
                           [&](int from) { return tensors[from + 1]; });
    if (layers[i].op == &ops::kOutputs) return inputs;
    const LayerOutput wanted{layers[i], scales.of(i), CodeOf(scales.ClampOf(i))};
    tensors.push_back(scales.Passes(i) ? inputs.front()
                                       : LayerLowering(model, wanted, inputs, graph).Write());
  }
  return {tensors.back()};
}

}  // namespace niti::tflite_export
