// A depthwise convolution whose weights are 1, and a multiplier. Padding counts as zeros. An
// average that leaves the padding out resamples instead.

#include "core/ops/operators.h"
#include "core/ops/resample.h"

namespace niti::ops {
namespace {

constexpr Option kAvgPoolOptions[] = {{.key = "count_padding",
                                       .kind = Option::Kind::kSwitch,
                                       .usual = 1,
                                       .feature = "avgpool-inside"}};

AxisMap AverageMap(int inputs, int outputs, int size, int stride, int pad) {
  AxisMap map(outputs);
  for (int i = 0; i < outputs; ++i) {
    const int first = Max(0, i * stride - pad);
    const int count = Min(inputs, i * stride - pad + size) - first;
    for (int n = 0; n < count; ++n) map[i].push_back({first + n, (kUnitTap + count / 2) / count});
  }
  return map;
}

std::optional<AxisMaps> AvgPoolMaps(const LayerInfo& layer) {
  if (NumberOf(kAvgPoolOptions[0], layer.options) == 1) return std::nullopt;
  const Window& w = layer.window;
  AxisMaps maps = IdentityMaps(layer.input);
  maps.rows = AverageMap(layer.input.height, layer.output.height, w.height, w.stride_y, w.pad_y);
  maps.columns = AverageMap(layer.input.width, layer.output.width, w.width, w.stride_x, w.pad_x);
  return maps;
}

void InferAvgPool(ShapeInference& inference) {
  LayerInfo& layer = inference.layer;
  const int channels = layer.input.channels;
  inference.Slide(channels);
  layer.conv = {layer.input, layer.window, channels, channels};
  if (layer.conv.fan_in() > kMaxFan)
    inference.Refuse(Concat("would sum more than ", kMaxFan, " values"));
}

ValueId AvgPoolForward(LayerBuilder& builder) {
  const LayerInfo& layer = builder.layer;
  if (ResamplingOf(layer)) return ResampleForward(builder);
  const int64_t size = layer.conv.weights();
  builder.saved =
      builder.graph.AddConstant(ArrayType(DataType::kInt8, size), std::vector<int8_t>(size, 1));
  const int places = layer.window.places();
  const int bits = kMultiplierBits + BitWidth(places) - 1;
  const std::vector<int32_t> shares(layer.output.channels, ((1 << bits) + places / 2) / places);
  builder.scaling = {.multipliers = builder.graph.AddArray(shares), .multiplier_exponent = -bits};
  return builder.RequantizeOutput(builder.Accumulate(
      Op::kConv, layer.output, {{Slot::kInput, builder.input()}, {Slot::kWeights, builder.saved}},
      {.conv = builder.conv_plan()}));
}

Gradients AvgPoolBackward(LayerBuilder& builder, ValueId output_gradient) {
  if (ResamplingOf(builder.layer)) return ResampleBackward(builder, output_gradient);
  const Shape& shape = builder.layer.input;
  const ValueId sums = builder.Accumulate(
      Op::kConvBackward, shape, {{Slot::kInput, output_gradient}, {Slot::kWeights, builder.saved}},
      {.conv = builder.conv_plan()});
  builder.Scale(sums, builder.scaling);
  return {{builder.RequantizeGradient(sums, shape)}};
}

}  // namespace

constinit const Operator kAvgPool{.name = "avgpool",
                                  .keys = "kernel stride padding",
                                  .options = kAvgPoolOptions,
                                  .onnx = "AveragePool",
                                  .infer_shape = InferAvgPool,
                                  .resampling = AvgPoolMaps,
                                  .forward = AvgPoolForward,
                                  .backward = AvgPoolBackward};

}  // namespace niti::ops
