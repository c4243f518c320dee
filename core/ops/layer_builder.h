#ifndef NITI_CORE_OPS_LAYER_BUILDER_H_
#define NITI_CORE_OPS_LAYER_BUILDER_H_

#include <vector>

#include "core/graph/graph.h"
#include "core/ops/layer.h"

namespace niti {

// What is the same for every layer of a graph.
struct BuildOptions {
  // In prediction each sample has exponents of its own, and nothing is random.
  bool training = false;
  bool clamps_before_range = false;  // see Numerics
  Rounding activation_rounding = Rounding::kNearest;
  Rounding gradient_rounding = Rounding::kStochastic;
};

// A multiplier and an offset for each channel, as constants of a graph. Either may be absent.
struct ChannelScaling {
  ValueId multipliers;
  ValueId offsets;
  int multiplier_exponent = -kMultiplierBits;
  int offset_exponent = 0;
};

// What lets a layer predict with no search for a range. As it is here, the layer searches.
struct FixedScale {
  int exponent = kNoFixedExponent;  // of its output
  SumBound sums;
};

// What an operator adds one layer's nodes with. It lasts from the forward pass to the backward one.
struct LayerBuilder {
  ValueId input() const { return inputs.front(); }
  ValueId finest_input(size_t index) const {
    return index < input_accumulators.size() && input_accumulators[index]
               ? input_accumulators[index]
               : inputs[index];
  }
  Shape ShapeOf(ValueId id) const { return graph[id].type.shape; }
  RandomSource Random(Purpose purpose, int repeat = 0) const {
    return {purpose, layer.number, repeat};
  }
  ConvPlan conv_plan() const { return {layer.conv, graph.max_batch, non_negative_input, trains}; }

  // These add a node, and return the accumulators or the int8 output that it makes.
  ValueId Accumulate(Op op, const Shape& shape, Operands operands,
                     const Attributes& attributes = {});
  ValueId Compute(Op op, const Shape& shape, Operands operands, const Attributes& attributes = {});

  // Takes accumulators to the layer's output, through `scaling` and the fused activation. In
  // prediction, a function that acts on them needs nothing else, and they are the output.
  ValueId RequantizeOutput(ValueId from);
  // The same for values that stay within the layer. `repeat` gives them other random bits.
  ValueId RequantizeWithin(ValueId from, const Shape& shape, int repeat);
  // Takes accumulators to a gradient of this shape.
  ValueId RequantizeGradient(ValueId from, const Shape& shape,
                             Purpose purpose = Purpose::kInputGradient, int repeat = 0);
  // Takes accumulators that are int8 values times 2^shift back to those values.
  ValueId Narrow(ValueId from, int shift);
  // Scales accumulators in place.
  void Scale(ValueId values, const ChannelScaling& by, Activation clamp = Activation::kNone);

  Graph& graph;
  const BuildOptions& options;
  const LayerInfo& layer;
  std::vector<ValueId> inputs;
  // For each input, the accumulators that it was made from, where the layer may read those.
  std::vector<ValueId> input_accumulators;
  ValueId weights;
  ValueId bias;
  bool non_negative_input = false;
  bool trains = false;                // whether its weights want a gradient
  bool wants_input_gradient = false;  // whether any of its inputs does
  // The clamp that acts on its accumulators. A clamp that has been fused so has it too.
  Activation fused_activation = Activation::kNone;
  bool feeds_function = false;  // whether an element-wise function acts on its accumulators
  FixedScale fixed;

  // What the forward pass leaves.
  ValueId output;
  ValueId accumulators;  // that the output was made from, if any
  ChannelScaling scaling;
  ValueId saved;  // anything else that the operator's backward pass needs
};

}  // namespace niti

#endif  // NITI_CORE_OPS_LAYER_BUILDER_H_
