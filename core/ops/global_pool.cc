// The mean of each channel.

#include "core/ops/operators.h"

namespace niti::ops {
namespace {

void InferGlobalPool(ShapeInference& inference) {
  inference.layer.output = {1, 1, inference.layer.input.channels};
}

ValueId GlobalPoolForward(LayerBuilder& builder) {
  return builder.RequantizeOutput(
      builder.Accumulate(Op::kGlobalPool, builder.layer.output, {{Slot::kInput, builder.input()}}));
}

Gradients GlobalPoolBackward(LayerBuilder& builder, ValueId output_gradient) {
  const Shape& shape = builder.layer.input;
  const ValueId shares =
      builder.Accumulate(Op::kGlobalPoolBackward, shape, {{Slot::kInput, output_gradient}});
  return {{builder.RequantizeGradient(shares, shape)}};
}

}  // namespace

constinit const Operator kGlobalPool{.name = "globalpool",
                                     .numerics = kNumericsV1,
                                     .onnx = "GlobalAveragePool",
                                     .infer_shape = InferGlobalPool,
                                     .forward = GlobalPoolForward,
                                     .backward = GlobalPoolBackward};

}  // namespace niti::ops
