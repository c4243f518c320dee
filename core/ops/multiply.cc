// The product of two layers' outputs, either of which repeats along an axis where it has size 1.

#include <algorithm>

#include "core/base/error.h"
#include "core/ops/operators.h"

namespace niti::ops {
namespace {

void InferMultiply(ShapeInference& inference) {
  Extents extents = ExtentsOf(inference.inputs[0]);
  const Extents other = ExtentsOf(inference.inputs[1]);
  for (size_t axis = 0; axis < extents.size(); ++axis) {
    if (extents[axis] != other[axis] && std::min(extents[axis], other[axis]) > 1)
      inference.Refuse(Concat("cannot multiply it by ", ToString(inference.inputs[1])));
    extents[axis] = std::max(extents[axis], other[axis]);
  }
  inference.SetOutput(extents);
}

ValueId AddProducts(LayerBuilder& builder, ValueId a, ValueId b, const Shape& shape) {
  constexpr int kTermBits = 17;
  static_assert(1 << kTermBits <= kMaxInt32Terms);
  const int64_t terms = builder.layer.output.size() / shape.size();
  return builder.Accumulate(Op::kProduct, shape, {{Slot::kInput, a}, {Slot::kOther, b}},
                            {.product_shift = ShiftToFit(terms, kTermBits)});
}

ValueId MultiplyForward(LayerBuilder& builder) {
  return builder.RequantizeOutput(
      AddProducts(builder, builder.inputs[0], builder.inputs[1], builder.layer.output));
}

Gradients MultiplyBackward(LayerBuilder& builder, ValueId output_gradient) {
  Gradients gradients;
  for (const int i : {0, 1}) {
    const Shape shape = builder.ShapeOf(builder.inputs[i]);
    gradients.inputs.push_back(builder.RequantizeGradient(
        AddProducts(builder, output_gradient, builder.inputs[1 - i], shape), shape,
        Purpose::kInputGradient, i));
  }
  return gradients;
}

}  // namespace

constinit const Operator kMultiply{.name = "multiply",
                                   .inputs = 2,
                                   .fuses_activation = true,
                                   .feature = "multiply",
                                   .onnx = "Mul",
                                   .infer_shape = InferMultiply,
                                   .forward = MultiplyForward,
                                   .backward = MultiplyBackward};

}  // namespace niti::ops
