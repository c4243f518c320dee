#include "core/ops/operators.h"

namespace niti::ops {
namespace {

void InferAdd(ShapeInference& inference) {
  if (inference.inputs[0] == inference.inputs[1]) return;
  inference.Refuse(Concat("cannot add ", inference.layer.ends_block ? "its shortcut's " : "",
                          ToString(inference.inputs[1]), " to it"));
}

ValueId AddForward(LayerBuilder& builder) {
  return builder.RequantizeOutput(
      builder.Accumulate(Op::kAdd, builder.layer.output,
                         {{Slot::kInput, builder.inputs[0]}, {Slot::kOther, builder.inputs[1]}}));
}

Gradients AddBackward(LayerBuilder& /*builder*/, ValueId output_gradient) {
  return {{output_gradient, output_gradient}};
}

}  // namespace

constinit const Operator kAdd{.name = "add",
                              .inputs = 2,
                              .fuses_activation = true,
                              .onnx = "Add",
                              .infer_shape = InferAdd,
                              .forward = AddForward,
                              .backward = AddBackward};

}  // namespace niti::ops
