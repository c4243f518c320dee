#include "core/nn/architecture.h"

#include <algorithm>
#include <array>
#include <utility>

#include "core/base/error.h"

namespace niti {

const char* ToString(LayerKind kind) {
  constexpr std::array kNames = {"conv",       "dense",   "relu",    "maxpool",
                                 "globalpool", "dropout", "residual"};
  return kNames[static_cast<int>(kind)];
}

ConvShape LayerInfo::product() const {
  if (kind == LayerKind::kConv) return {input, window, output.channels};
  return {{1, 1, static_cast<int>(input.size())}, {}, output.channels};
}

Architecture::Architecture(ModelSpec model, const Shape& input, int classes)
    : model_(std::move(model)), input_(input), classes_(classes) {
  if (classes < 2 || classes > kMaxClasses) {
    throw InputError("a model needs 2 to ", kMaxClasses, " classes, and the data has ", classes);
  }
  if (std::min({input.height, input.width, input.channels}) < 1 ||
      input.pixels() > kMaxSampleSize / input.channels) {
    throw InputError("a sample must hold 1 to ", kMaxSampleSize, " values, and these are ",
                     ToString(input));
  }
  const Shape output = AddLayers(model_.layers, input, 0);
  if (tensors_.empty() || output != Shape{1, 1, classes}) {
    throw InputError("model '", model_.name, "' ends with ", ToString(output),
                     " outputs, but the data has ", classes,
                     " classes; end it with a dense layer that has no 'units'");
  }
}

void Architecture::Refuse(const LayerInfo& layer, const std::string& cause) const {
  throw InputError("model '", model_.name, "' does not fit ", ToString(input_), " data: layer ",
                   layer.name, " gets ", ToString(layer.input), " and ", cause,
                   "; choose another --model or --input-shape");
}

void Architecture::FitWindow(Window& window, const LayerInfo& layer) const {
  const auto fit = [&](int extent, int& size, int& stride, int& pad) {
    if (model_.adapt && (extent == 1 || size > extent + 2 * pad)) {
      size = extent;
      stride = 1;
      pad = 0;
    }
    if (size > extent + 2 * pad) Refuse(layer, Concat("its window of ", size, " is larger"));
  };
  if (model_.adapt && input_.pixels() == 1)
    Refuse(layer, "needs images or sensor windows (a table suits 'mlp')");
  fit(layer.input.height, window.height, window.stride_y, window.pad_y);
  fit(layer.input.width, window.width, window.stride_x, window.pad_x);
}

int Architecture::AddTensor(int layer, const char* suffix, std::vector<int64_t> dimensions) {
  int64_t size = 1;
  for (const int64_t dimension : dimensions) size *= dimension;
  tensors_.push_back(
      {layers_[layer].name + suffix, std::move(dimensions), parameters_, size, layer});
  parameters_ += size;
  if (parameters_ > kMaxWeights)
    Refuse(layers_[layer], Concat("takes the model past ", kMaxWeights, " weights"));
  return static_cast<int>(tensors_.size()) - 1;
}

Shape Architecture::AddProduct(LayerSpec& spec, int index) {
  LayerInfo& layer = layers_[index];
  if (spec.outputs == 0) spec.outputs = classes_;
  layer.output = {1, 1, spec.outputs};
  std::vector<int64_t> dimensions = {layer.input.size(), spec.outputs};
  if (spec.kind == LayerKind::kConv) {
    FitWindow(spec.window, layer);
    layer.window = spec.window;
    layer.output = spec.window.Output(layer.input, spec.outputs);
    dimensions = {spec.window.height, spec.window.width, layer.input.channels, spec.outputs};
  }
  const ConvShape product = layer.product();
  if (std::max(product.fan_in(), product.fan_out()) > kMaxFan) {
    Refuse(layer, Concat("would sum more than ", kMaxFan, " products"));
  }
  if (std::max(layer.output.size(), product.padded().size()) > kMaxSampleSize) {
    Refuse(layer, Concat("would hold more than ", kMaxSampleSize, " values per sample"));
  }
  layer.weights = AddTensor(index, ".weight", std::move(dimensions));
  if (spec.bias) layer.bias = AddTensor(index, ".bias", {spec.outputs});
  return layer.output;
}

Shape Architecture::AddResidual(LayerSpec& spec, int index) {
  const Shape input = layers_[index].input;
  const int depth = layers_[index].depth + 1;
  const Shape output = AddLayers(spec.body, input, depth);
  layers_[index].body_end = static_cast<int>(layers_.size());
  if (tensors_.empty() || tensors_.back().layer < index)
    Refuse(layers_[index], "has no weights in its body");
  tensors_[layers_[tensors_.back().layer].weights].ends_branch = true;
  const Shape bypass = AddLayers(spec.shortcut, input, depth);
  if (bypass != output) {
    Refuse(layers_[index],
           Concat("its body gives ", ToString(output), " but its shortcut ", ToString(bypass)));
  }
  return output;
}

Shape Architecture::AddLayers(std::vector<LayerSpec>& specs, Shape shape, int depth) {
  for (LayerSpec& spec : specs) {
    const auto index = static_cast<int>(layers_.size());
    const int64_t number = std::ranges::count(layers_, spec.kind, &LayerInfo::kind) + 1;
    layers_.push_back({.name = Concat(ToString(spec.kind), number),
                       .kind = spec.kind,
                       .input = shape,
                       .depth = depth});
    if (index >= kMaxLayers)
      Refuse(layers_.back(), Concat("is past the limit of ", kMaxLayers, " layers"));
    switch (spec.kind) {
      case LayerKind::kConv:
      case LayerKind::kDense:
        shape = AddProduct(spec, index);
        break;
      case LayerKind::kMaxPool:
        FitWindow(spec.window, layers_[index]);
        layers_[index].window = spec.window;
        shape = spec.window.Output(shape, shape.channels);
        break;
      case LayerKind::kGlobalPool:
        shape = {1, 1, shape.channels};
        break;
      case LayerKind::kResidual:
        shape = AddResidual(spec, index);
        break;
      case LayerKind::kRelu:
      case LayerKind::kDropout:
        break;
    }
    layers_[index].output = shape;
    layers_[index].end = static_cast<int>(layers_.size());
  }
  return shape;
}

int Architecture::FirstTrainable(int frozen) const {
  int seen = 0;
  for (const LayerInfo& layer : layers_) {
    if (layer.weights >= 0 && seen++ == frozen) return layer.weights;
  }
  throw InputError("--freeze ", frozen, " leaves nothing to train: model '", model_.name, "' has ",
                   seen, " layers with weights");
}

}  // namespace niti
