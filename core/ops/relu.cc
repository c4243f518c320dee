// ReLU and ReLU6. Where they can, they act on the accumulators of the layer before.

#include "core/ops/operators.h"

namespace niti::ops {
namespace {

void InferRelu(ShapeInference& inference) { inference.layer.non_negative = true; }

// The values where the layer's output is inside its clamp, and zero elsewhere.
ValueId Masked(LayerBuilder& builder, ValueId values, ValueId relu_output) {
  return builder.Compute(Op::kReluBackward, builder.layer.output,
                         {{Slot::kInput, values}, {Slot::kReluOutput, relu_output}},
                         {.relu_backward = builder.layer.op->activation});
}

ValueId ReluForward(LayerBuilder& builder) {
  if (builder.fused_activation != Activation::kNone) return builder.input();
  if (builder.layer.op->activation == Activation::kRelu)
    return Masked(builder, builder.input(), builder.input());
  builder.fused_activation = Activation::kRelu6;
  return builder.RequantizeOutput(
      builder.Accumulate(Op::kMultiply, builder.layer.output, {{Slot::kInput, builder.input()}}));
}

Gradients ReluBackward(LayerBuilder& builder, ValueId output_gradient) {
  return {{Masked(builder, output_gradient, builder.output)}};
}

}  // namespace

constinit const Operator kRelu{.name = "relu",
                               .activation = Activation::kRelu,
                               .numerics = kNumericsV1,
                               .onnx = "Relu",
                               .infer_shape = InferRelu,
                               .forward = ReluForward,
                               .backward = ReluBackward};

constinit const Operator kRelu6{.name = "relu6",
                                .activation = Activation::kRelu6,
                                .onnx = "Clip",
                                .infer_shape = InferRelu,
                                .forward = ReluForward,
                                .backward = ReluBackward};

}  // namespace niti::ops
