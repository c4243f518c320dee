// Normalises each pixel's channels, and then gives each channel a gain and a bias of its own.

#include "core/arith/layer_norm.h"

#include "core/base/error.h"
#include "core/ops/conv.h"
#include "core/ops/operators.h"

namespace niti::ops {
namespace {

constexpr Attribute kEpsilon[] = {{"epsilon", 10, 0, kMillion / 10, "epsilon"}};

void InferLayerNorm(ShapeInference& inference) {
  const Shape& input = inference.layer.input;
  if (input.channels > kMaxFan)
    inference.Refuse(Concat("would sum more than ", kMaxFan, " values"));
  SetConv(inference, {input, {}, input.channels, input.channels});
  inference.weights = {1, 1, 1, input.channels};
}

// Without a gradient, it is the forward pass.
ValueId AddLayerNorm(LayerBuilder& builder, ValueId gradient) {
  const Shape& shape = builder.layer.input;
  const ValueId sums =
      builder.Accumulate(Op::kPixelSums, {shape.height, shape.width, PixelSums::kCount},
                         {{Slot::kInput, builder.input()}, {Slot::kOther, gradient}},
                         {.epsilon = ValueOf(kEpsilon[0], builder.layer.attributes)});
  return builder.Accumulate(
      Op::kLayerNorm, shape,
      {{Slot::kInput, builder.input()}, {Slot::kOther, gradient}, {Slot::kState, sums}});
}

ValueId LayerNormForward(LayerBuilder& builder) {
  builder.non_negative_input = false;
  return Convolve(builder,
                  builder.RequantizeWithin(AddLayerNorm(builder, {}), builder.layer.input, 1));
}

Gradients LayerNormBackward(LayerBuilder& builder, ValueId output_gradient) {
  Gradients gradients = ConvolveBackward(builder, output_gradient);
  if (ValueId& gradient = gradients.inputs.front())
    gradient = builder.RequantizeGradient(AddLayerNorm(builder, gradient), builder.layer.input,
                                          Purpose::kInputGradient, 1);
  return gradients;
}

}  // namespace

constinit const Operator kLayerNorm{.name = "layernorm",
                                    .keys = "bias source scales",
                                    .attributes = kEpsilon,
                                    .has_weights = true,
                                    .has_gains = true,
                                    .fuses_activation = true,
                                    .feature = "layernorm",
                                    .infer_shape = InferLayerNorm,
                                    .forward = LayerNormForward,
                                    .backward = LayerNormBackward};

}  // namespace niti::ops
