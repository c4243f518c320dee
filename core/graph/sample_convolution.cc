#include "core/graph/sample_convolution.h"

namespace niti {

Graph SampleConvolutionGraph(const ConvPlan& plan, Op op, uint64_t seed, bool with_bias) {
  const ConvShape& shape = plan.shape;
  Graph graph{.max_batch = plan.max_batch};
  const auto random = [&](const TensorType& type, int least, int exponent) {
    std::vector<int8_t> values(type.elements(plan.max_batch), 127);
    const RandomKey key = SeedKey(seed).With(-exponent);
    for (uint32_t i = 0; seed != 0 && i < values.size(); ++i)
      values[i] = static_cast<int8_t>(least + static_cast<int>(key.Below(i, 128 - least)));
    const ValueId id =
        graph.AddConstant(type, values, std::vector(type.exponents(plan.max_batch), exponent));
    graph[id].fixed_exponent = exponent;
    return id;
  };
  const auto input = [&] {
    return random(Int8Type(shape.input), plan.non_negative_input ? 0 : -127, -1);
  };
  const auto output_gradient = [&] { return random(Int8Type(shape.output()), -127, -2); };
  const auto weights = [&] {
    return random(ArrayType(DataType::kInt8, shape.weights()), -127, -9);
  };
  const auto add = [&](Operands operands, const TensorType& type) {
    graph.MarkOutput(graph.AddNode(op, operands, {.conv = plan}, Slot::kAccumulators, type));
  };
  if (op == Op::kConv) {
    const ValueId bias =
        with_bias ? random(ArrayType(DataType::kInt8, shape.filters), -127, -6) : ValueId();
    add({{Slot::kInput, input()}, {Slot::kWeights, weights()}, {Slot::kBias, bias}},
        AccumulatorType(shape.output()));
  } else if (op == Op::kConvBackward) {
    add({{Slot::kInput, output_gradient()}, {Slot::kWeights, weights()}},
        AccumulatorType(shape.input));
  } else {
    add({{Slot::kInput, input()}, {Slot::kOther, output_gradient()}},
        GradientType(shape.fan_in(), shape.filters));
  }
  return graph;
}

}  // namespace niti
