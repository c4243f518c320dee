#include "core/model/onnx_export/weights.h"

#include "core/base/files.h"
#include "core/model/float_order.h"
#include "core/model/quantise.h"
#include "core/ops/operators.h"

namespace niti::onnx_export {
namespace {

template <typename To, typename From>
std::vector<To> InOnnxOrder(const std::vector<From>& weights, const WeightLayout& layout) {
  std::vector<To> moved(weights.size());
  for (size_t i = 0; i < moved.size(); ++i) moved[i] = static_cast<To>(weights[layout.ours[i]]);
  return moved;
}

template <typename T>
std::string WriteDequantised(int type, const Sizes& sizes, const std::vector<T>& values,
                             const std::vector<float>& scales, const std::string& name,
                             NodeWriter& nodes) {
  const Sizes filters = {std::ssize(scales)};
  nodes.Node("DequantizeLinear",
             {nodes.Constant(type, sizes, BytesOf(values), name),
              nodes.Constant(onnx::TensorProto::FLOAT, filters, BytesOf(scales)),
              nodes.Constant(type, filters, BytesOf(std::vector<T>(scales.size())))});
  return nodes.WithInt("axis", 0);
}

}  // namespace

WeightLayout::WeightLayout(const LayerInfo& layer) : ours(layer.conv.weights()) {
  const ConvShape& conv = layer.conv;
  const Window& window = layer.window;
  const int64_t channels = layer.input.channels / conv.groups;
  const FloatOrder order{conv.filters, channels, conv.weights()};
  if (layer.op != &ops::kConvTranspose) {
    sizes = {conv.filters, channels, window.height, window.width};
    if (layer.op == &ops::kDense) sizes = {conv.filters, layer.input.size()};
    if (layer.op == &ops::kLayerNorm) sizes = {conv.filters};
    for (int64_t i = 0; i < order.size; ++i) ours[i] = static_cast<int32_t>(order.Ours(i));
    return;
  }
  // The input channels come first, with each group's filters within them, and each window is turned
  // half round.
  const int64_t share = conv.group_filters();
  const int64_t places = window.places();
  sizes = {layer.input.channels, share, window.height, window.width};
  for (int64_t i = 0; i < order.size; ++i) {
    const int64_t channel = i / places / share;
    const int64_t filter = channel / channels * share + i / places % share;
    ours[i] = static_cast<int32_t>(
        order.Ours((filter * channels + channel % channels + 1) * places - 1 - i % places));
  }
}

std::vector<std::string> WriteFloatWeights(const Model& model, const LayerInfo& layer,
                                           NodeWriter& nodes) {
  const FloatLayer floats = Dequantised(model, layer);
  const WeightLayout layout(layer);
  return {
      nodes.Constant(onnx::TensorProto::FLOAT, layout.sizes,
                     BytesOf(InOnnxOrder<float>(floats.weights, layout)), layer.name + ".weight"),
      nodes.Constant(onnx::TensorProto::FLOAT, {std::ssize(floats.bias)},
                     BytesOf(std::vector<float>(floats.bias.begin(), floats.bias.end())),
                     layer.name + ".bias")};
}

std::vector<std::string> WriteInt8Weights(const Model& model, const LayerInfo& layer,
                                          const Int8Scale& input, NodeWriter& nodes) {
  const Int8Filters filters = Int8FiltersOf(model, layer, input, PairSums::kWithinInt16);
  const WeightLayout layout(layer);
  std::vector<float> bias_scales = filters.scales;
  for (float& scale : bias_scales) scale *= input.scale;
  return {WriteDequantised(onnx::TensorProto::INT8, layout.sizes,
                           InOnnxOrder<int8_t>(filters.weights, layout), filters.scales,
                           layer.name + ".weight", nodes),
          WriteDequantised(onnx::TensorProto::INT32, {std::ssize(bias_scales)}, filters.bias,
                           bias_scales, layer.name + ".bias", nodes)};
}

}  // namespace niti::onnx_export
