// A depthwise convolution whose weights are 1, and a multiplier. Padding counts as zeros.

#include "core/ops/operators.h"

namespace niti::ops {
namespace {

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
                                  .onnx = "AveragePool",
                                  .infer_shape = InferAvgPool,
                                  .forward = AvgPoolForward,
                                  .backward = AvgPoolBackward};

}  // namespace niti::ops
