// Makes an operator of each function in core/arith/elementwise.

#include <array>

#include "core/ops/operators.h"

namespace niti::ops {
namespace {

void InferElementwise(ShapeInference& inference) { inference.layer.non_negative = false; }

ValueId ElementwiseForward(LayerBuilder& builder) {
  const LayerInfo& layer = builder.layer;
  return builder.RequantizeOutput(builder.Accumulate(Op::kElementwise, layer.output,
                                                     {{Slot::kInput, builder.finest_input(0)}},
                                                     {.elementwise = FunctionOf(layer)}));
}

Gradients ElementwiseBackward(LayerBuilder& builder, ValueId output_gradient) {
  const LayerInfo& layer = builder.layer;
  const ValueId products =
      builder.Accumulate(Op::kElementwiseBackward, layer.input,
                         {{Slot::kInput, builder.input()}, {Slot::kOther, output_gradient}},
                         {.elementwise = FunctionOf(layer)});
  return {{builder.RequantizeGradient(products, layer.input)}};
}

template <typename Function>
constexpr Operator OperatorOf() {
  Operator op{.name = Function::kName,
              .is_function = true,
              .gives_accumulators = true,
              .feature = Function::kName,
              .infer_shape = InferElementwise,
              .forward = ElementwiseForward,
              .backward = ElementwiseBackward};
  if constexpr (requires { Function::kOnnx; }) op.onnx = Function::kOnnx;
  if constexpr (requires { Function::kAttributes; }) {
    static_assert(std::size(Function::kAttributes) <= kMostArguments);
    op.attributes = Function::kAttributes;
  }
  return op;
}

template <typename... Functions>
constexpr auto OperatorsOf(FunctionList<Functions...> /*list*/) {
  return std::array{OperatorOf<Functions>()...};
}

constexpr auto kElementwiseOperators = OperatorsOf(ElementwiseFunctions());

}  // namespace

std::span<const Operator> ElementwiseOperators() { return kElementwiseOperators; }

Elementwise FunctionOf(const LayerInfo& layer) {
  Elementwise chosen{static_cast<int>(layer.op - ElementwiseOperators().data())};
  for (size_t i = 0; i < layer.op->attributes.size(); ++i)
    chosen.arguments[i] = ArgumentOf(ValueOf(layer.op->attributes[i], layer.attributes));
  return chosen;
}

}  // namespace niti::ops
