#include "core/ops/layer_builder.h"

namespace niti {
namespace {

Requantization ActivationRequantization(const BuildOptions& options, bool relu) {
  return {.rounding = options.training ? options.activation_rounding : Rounding::kNearest,
          .per_sample = !options.training,
          .relu = relu};
}

}  // namespace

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
                           .per_sample = !options.training,
                           .bound = fixed.sums}});
}

ValueId LayerBuilder::RequantizeOutput(ValueId from) {
  accumulators = from;
  const bool clamps = fused_activation != Activation::kNone;
  if (scaling.multipliers || (clamps && options.clamps_before_range))
    Scale(from, scaling, fused_activation);
  if (feeds_function && !options.training) return from;
  Requantization requantization = ActivationRequantization(options, clamps);
  requantization.fixed_exponent = fixed.exponent;
  return Compute(Op::kRequantize, layer.output, {{Slot::kAccumulators, from}},
                 {.requantize = requantization, .rounding = Random(Purpose::kActivation)});
}

ValueId LayerBuilder::RequantizeWithin(ValueId from, const Shape& shape, int repeat) {
  return Compute(Op::kRequantize, shape, {{Slot::kAccumulators, from}},
                 {.requantize = ActivationRequantization(options, false),
                  .rounding = Random(Purpose::kActivation, repeat)});
}

ValueId LayerBuilder::RequantizeGradient(ValueId from, const Shape& shape, Purpose purpose,
                                         int repeat) {
  return Compute(
      Op::kRequantize, shape, {{Slot::kAccumulators, from}},
      {.requantize = {.rounding = options.gradient_rounding}, .rounding = Random(purpose, repeat)});
}

ValueId LayerBuilder::Narrow(ValueId from, int shift) {
  return Compute(Op::kRequantize, ShapeOf(from), {{Slot::kAccumulators, from}},
                 {.requantize = {.per_sample = !options.training, .fixed_shift = shift}});
}

}  // namespace niti
