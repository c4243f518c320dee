#include "core/ops/layer_builder.h"

namespace niti {

ValueId LayerBuilder::Accumulate(Op op, const Shape& shape, Operands operands,
                                 const Attributes& attributes) {
  return graph.AddNode(op, operands, attributes, Slot::kAccumulators, AccumulatorType(shape));
}

ValueId LayerBuilder::Compute(Op op, const Shape& shape, Operands operands,
                              const Attributes& attributes) {
  return graph.AddNode(op, operands, attributes, Slot::kOutput, Int8Type(shape));
}

void LayerBuilder::Scale(ValueId values, const ChannelScaling& by, Activation clamp) {
  graph.AddNode(Op::kScale,
                {{Slot::kAccumulators, values},
                 {Slot::kMultipliers, by.multipliers},
                 {Slot::kOffsets, by.offsets}},
                {.scale = {.multiplier_exponent = by.multiplier_exponent,
                           .offset_exponent = by.offset_exponent,
                           .activation = clamp,
                           .per_sample = !options.training}});
}

ValueId LayerBuilder::RequantizeOutput(ValueId from) {
  accumulators = from;
  const bool clamps = fused_activation != Activation::kNone;
  if (scaling.multipliers || (clamps && options.clamps_before_range))
    Scale(from, scaling, fused_activation);
  if (feeds_function && !options.training) return from;
  const Rounding rounding = options.training ? options.activation_rounding : Rounding::kNearest;
  return Compute(
      Op::kRequantize, layer.output, {{Slot::kAccumulators, from}},
      {.requantize = {.rounding = rounding, .per_sample = !options.training, .relu = clamps},
       .rounding = Random(Purpose::kActivation)});
}

ValueId LayerBuilder::RequantizeGradient(ValueId from, const Shape& shape, Purpose purpose) {
  return Compute(
      Op::kRequantize, shape, {{Slot::kAccumulators, from}},
      {.requantize = {.rounding = options.gradient_rounding}, .rounding = Random(purpose)});
}

}  // namespace niti
