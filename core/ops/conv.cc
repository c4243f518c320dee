// Convolutions and dense layers.

#include "core/ops/conv.h"

#include <algorithm>
#include <utility>

#include "core/ops/operators.h"

namespace niti::ops {
namespace {

constexpr Option kConvOptions[] = {kDilationOption};
constexpr Option kConvTransposeOptions[] = {kDilationOption, kOutputPaddingOption};

void InferConv(ShapeInference& inference) {
  LayerSpec& spec = inference.spec;
  LayerInfo& layer = inference.layer;
  const int channels = layer.input.channels;
  if (spec.outputs == 0) spec.outputs = inference.outputs;
  if (channels % spec.groups != 0 || spec.outputs % spec.groups != 0)
    inference.Refuse(Concat("cannot part that and its filters into ", spec.groups, " groups"));
  if (IsSpread(layer)) {
    SetConv(inference, InferSpread(inference));
  } else {
    inference.Slide(spec.outputs);
    SetConv(inference, {layer.input, layer.window, spec.outputs, spec.groups});
  }
  inference.weights = {spec.window.height, spec.window.width, channels / spec.groups, spec.outputs};
}

void InferDepthwise(ShapeInference& inference) {
  inference.spec.outputs = inference.spec.groups = inference.layer.input.channels;
  InferConv(inference);
}

// It slides along the longer side, and covers the other.
void InferConv1d(ShapeInference& inference) {
  const Shape& input = inference.layer.input;
  const Window w = inference.spec.window;
  inference.spec.window =
      input.height > input.width
          ? Window{w.width, input.width, w.stride_x, 1, w.pad_x, 0, w.extra_x, 0}
          : Window{input.height, w.width, 1, w.stride_x, 0, w.pad_x, 0, w.extra_x};
  if (IsSpread(inference.layer)) {
    const int dilation = NumberOf(kDilationOption, inference.spec.options, 1);
    inference.spec.options[kDilationOption.key] =
        input.height > input.width ? std::vector{dilation, 1} : std::vector{1, dilation};
    inference.layer.options = inference.spec.options;
  }
  InferConv(inference);
}

void InferDense(ShapeInference& inference) {
  LayerSpec& spec = inference.spec;
  const int64_t inputs = inference.layer.input.size();
  if (const int64_t share = std::exchange(spec.share, 0); share > 0) {
    const int64_t units = CeilDiv(inference.data.size() * share, kMillion);
    spec.outputs = static_cast<int>(Clamp<int64_t>(inputs / 4, 1, units));
  }
  if (spec.outputs == 0) spec.outputs = inference.outputs;
  inference.layer.output = {1, 1, spec.outputs};
  SetConv(inference, {{1, 1, static_cast<int>(inputs)}, {}, spec.outputs});
  inference.weights = {inputs, spec.outputs};
}

ValueId ConvInputGradient(LayerBuilder& builder, ValueId gradient) {
  const LayerInfo& layer = builder.layer;
  if (const ValueId multipliers = builder.scaling.multipliers) {
    const ValueId products = builder.Accumulate(
        Op::kMultiply, layer.output, {{Slot::kInput, gradient}, {Slot::kWeights, multipliers}});
    gradient = builder.RequantizeGradient(products, layer.output, Purpose::kScaledGradient);
  }
  const ValueId sums = builder.Accumulate(
      Op::kConvBackward, layer.conv.input,
      {{Slot::kInput, gradient}, {Slot::kWeights, builder.weights}}, {.conv = builder.conv_plan()});
  return builder.RequantizeGradient(sums, builder.ShapeOf(builder.saved));
}

ValueId ConvForward(LayerBuilder& builder) {
  const LayerInfo& layer = builder.layer;
  return Convolve(builder, IsSpread(layer) ? Resample(builder, builder.input(), SpreadMaps(layer))
                                           : builder.input());
}

Gradients ConvBackward(LayerBuilder& builder, ValueId output_gradient) {
  Gradients gradients = ConvolveBackward(builder, output_gradient);
  ValueId& gradient = gradients.inputs.front();
  if (gradient && IsSpread(builder.layer))
    gradient = ResampleGradient(builder, gradient, SpreadMaps(builder.layer), 1);
  return gradients;
}

constexpr Operator ConvLike(const char* name, const Operator* becomes, std::string_view keys,
                            Numerics numerics, void (*infer_shape)(ShapeInference&),
                            std::span<const Option> options = kConvOptions,
                            const char* feature = nullptr) {
  return {.name = name,
          .becomes = becomes,
          .keys = keys,
          .options = options,
          .has_weights = true,
          .fuses_activation = true,
          .numerics = numerics,
          .feature = feature,
          .onnx = "Conv",
          .infer_shape = infer_shape,
          .forward = ConvForward,
          .backward = ConvBackward};
}

}  // namespace

void SetConv(ShapeInference& inference, const ConvShape& conv) {
  LayerInfo& layer = inference.layer;
  layer.conv = conv;
  layer.non_negative = false;
  // The data has no mean to ignore, and a filter of one channel must be able to average it.
  layer.centred =
      inference.model.centred && layer.inputs.front() != kNetworkInput && conv.group_inputs() > 1;
  if (std::max(conv.fan_in(), conv.fan_out()) > kMaxFan)
    inference.Refuse(Concat("would sum more than ", kMaxFan, " products"));
  for (const auto* list : {&layer.scales.multipliers, &layer.scales.offsets}) {
    if (!list->empty() && std::ssize(*list) != conv.filters)
      inference.Refuse(Concat("has scales for ", list->size(), " channels"));
  }
}

ValueId Convolve(LayerBuilder& builder, ValueId input) {
  builder.saved = input;
  const ChannelScales& scales = builder.layer.scales;
  builder.scaling = {.multipliers = builder.graph.AddArray(scales.multipliers),
                     .offsets = builder.graph.AddArray(scales.offsets),
                     .offset_exponent = scales.offset_exponent};
  return builder.RequantizeOutput(builder.Accumulate(
      Op::kConv, builder.layer.output,
      {{Slot::kInput, input}, {Slot::kWeights, builder.weights}, {Slot::kBias, builder.bias}},
      {.conv = builder.conv_plan()}));
}

// The parameters' gradients leave out the multipliers, which the update allows for.
Gradients ConvolveBackward(LayerBuilder& builder, ValueId output_gradient) {
  const ConvShape& conv = builder.layer.conv;
  Gradients gradients{
      {builder.wants_input_gradient ? ConvInputGradient(builder, output_gradient) : ValueId()}};
  if (!builder.trains) return gradients;
  if (builder.bias) {
    gradients.bias = builder.graph.AddNode(Op::kBiasGradient, {{Slot::kInput, output_gradient}}, {},
                                           Slot::kAccumulators, GradientType(1, conv.filters));
  }
  gradients.weights = builder.graph.AddNode(
      Op::kWeightGradient, {{Slot::kInput, builder.saved}, {Slot::kOther, output_gradient}},
      {.conv = builder.conv_plan()}, Slot::kAccumulators,
      GradientType(conv.fan_in(), conv.filters));
  return gradients;
}

constinit const Operator kConv =
    ConvLike("conv", nullptr, "filters kernel stride padding groups bias source scales",
             kNumericsV1, InferConv);
constinit const Operator kDense =
    ConvLike("dense", nullptr, "units bias source scales", kNumericsV1, InferDense, {});
constinit const Operator kDepthwise =
    ConvLike("depthwise", &kConv, "kernel stride padding bias source", kNumericsV2, InferDepthwise);
constinit const Operator kConv1d = ConvLike(
    "conv1d", &kConv, "filters kernel stride padding groups bias source", kNumericsV1, InferConv1d);

constinit const Operator kConvTranspose =
    ConvLike("convtranspose", nullptr, "filters kernel stride padding groups bias source scales",
             kNumericsV2, InferConv, kConvTransposeOptions, "convtranspose");

}  // namespace niti::ops
