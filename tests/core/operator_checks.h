#ifndef NITI_TESTS_CORE_OPERATOR_CHECKS_H_
#define NITI_TESTS_CORE_OPERATOR_CHECKS_H_

// Runs any operator alone, with random shapes, attributes and values.

#include <gtest/gtest.h>

#include <string>
#include <string_view>
#include <vector>

#include "core/backend/reference/reference_backend.h"
#include "core/base/error.h"
#include "core/ops/operators.h"
#include "tests/isolated_run.h"

namespace niti {

// One layer with its forward pass, and in training its backward pass, as a graph.
class OperatorCase {
 public:
  // A small case is for comparing with double precision: it trains, rounds to nearest, has no fused
  // activation, and has no input at a kink of ReLU or ReLU6.
  OperatorCase(const Operator& op, uint64_t seed, bool is_small)
      : choices_(seed), is_small_(is_small) {
    while (!ChooseLayer(op)) {
    }
    graph.max_batch = choices_.Between(1, is_small ? 3 : 7);
    step = {.batch = is_small ? graph.max_batch : choices_.Between(1, graph.max_batch),
            .key = SeedKey(seed)};
    const auto rounding = [&] {
      return is_small ? Rounding::kNearest : static_cast<Rounding>(choices_.Below(3));
    };
    options_ = {is_small || seed % 3 != 0, true, rounding(), rounding()};
    LayerBuilder builder{graph, options_, layer};
    for (const Shape& shape : shapes) inputs.push_back(RandomTensor(shape, 127));
    builder.inputs = inputs;
    if (op.has_weights) builder.weights = weights = RandomParameter(layer.conv.weights(), -8);
    if (has_bias_) builder.bias = bias = RandomParameter(layer.conv.filters, -6);
    builder.trains = op.has_weights && options_.training;
    builder.wants_input_gradient = options_.training;
    if (op.fuses_activation && !is_small)
      builder.fused_activation = static_cast<Activation>(choices_.Below(3));
    // A function reads accumulators where it can.
    if (op.is_function && !is_small && seed % 2 == 0) {
      builder.input_accumulators = {builder.Accumulate(
          Op::kProduct, layer.input,
          {{Slot::kInput, inputs[0]}, {Slot::kOther, RandomTensor(layer.input, 127)}})};
    }
    // A fixed exponent may saturate some values or leave them no bits, and the bound is the widest.
    if (!options_.training && seed % 9 != 0) {
      builder.fixed = {
          choices_.Between(-9, 3),
          {static_cast<uint32_t>(127 * 127 * layer.conv.fan_in()), has_bias_ ? 127 : 0, -6}};
    }
    builder.output = op.forward(builder);
    output = Exposed(builder.output);
    if (!options_.training) return;
    // A max-pool's gradients saturate where many windows overlap.
    output_gradient = RandomTensor(layer.output, is_small && &op == &ops::kMaxPool ? 13 : 127);
    gradients = op.backward(builder, output_gradient);
    for (ValueId& id : gradients.inputs) id = Exposed(id);
    for (const ValueId id : {gradients.weights, gradients.bias}) {
      if (id) graph.MarkOutput(id);
    }
  }

  std::map<int, Result> Run(Backend& backend) const { return RunIsolated(backend, graph, step); }

  LayerInfo layer;
  Graph graph;
  StepState step;
  std::vector<Shape> shapes;  // of the inputs
  std::vector<ValueId> inputs;
  ValueId weights;
  ValueId bias;
  ValueId output;
  ValueId output_gradient;
  Gradients gradients;

 private:
  // Chooses from the operator's own keys and attributes. Returns false if it refuses the choice.
  bool ChooseLayer(const Operator& op) {
    const auto takes = [&](std::string_view key) {
      return op.keys.find(key) != std::string_view::npos;
    };
    const auto channels = [&] {
      return is_small_ ? choices_.Between(1, 3)
                       : std::array{1, 3, 4, 6, 16, 20, 32}[choices_.Below(7)];
    };
    const auto side = [&] { return choices_.Between(1, is_small_ ? 5 : 13); };
    LayerSpec spec{.op = &op, .bias = takes("bias") && choices_.Below(2) == 0};
    if (takes("groups") && choices_.Below(2) == 0) spec.groups = choices_.Between(2, 3);
    if (takes("filters") || takes("units")) spec.outputs = spec.groups * channels();
    if (takes("kernel")) {
      const std::vector<int> n = choices_.Numbers<int>(8, 0, 5);
      spec.window = {1 + n[0] % 3, 1 + n[1] % 3, 1 + n[2] % 2, 1 + n[3] % 3, n[4] % 2, n[5] % 2};
      spec.window.extra_y = n[6] % 2 - spec.window.pad_y;
      spec.window.extra_x = n[7] % 2 - spec.window.pad_x;
    }
    if (takes("scales") && choices_.Below(2) == 0) {
      spec.scales = {choices_.Numbers<int32_t>(spec.outputs, kUnitMultiplier / 4, kUnitMultiplier),
                     choices_.Numbers<int32_t>(spec.outputs, -kMaxOffset, kMaxOffset), -14};
    }
    for (const Attribute& attribute : op.attributes) {
      // Most values are near zero, where the inputs are.
      const int64_t reach = choices_.Below(4) == 0 ? INT32_MAX * kMillion : 5 * kMillion;
      const int64_t least = Max(attribute.least, -reach);
      if (choices_.Below(3) > 0)
        spec.attributes[attribute.key] =
            least + (Min(attribute.most, reach) - least) * choices_.Below(102) / 101;
    }
    // Normalising two or three channels leaves so little of a gradient that rounding hides it.
    const Shape shape{side(), side(),
                      spec.groups * channels() + (op.has_gains && is_small_ ? 7 : 0)};
    for (const Option& option : op.options) {
      if (choices_.Below(2) == 0) spec.options[option.key] = ChooseOption(option);
    }
    if (&op == &ops::kReshape)
      spec.options["shape"] = {shape.channels, 1, shape.height * shape.width};
    shapes = {shape};
    const auto like = [&](int size) {
      return std::array{size, size, 1, size + 1}[choices_.Below(4)];
    };
    for (int more = op.inputs - 1 + (op.takes_more_inputs ? choices_.Below(2) : 0); more > 0;
         --more)
      shapes.push_back({like(shape.height), like(shape.width), like(shape.channels)});
    layer = {.op = &op,
             .inputs = {kNetworkInput},
             .number = choices_.Below(9),
             .attributes = spec.attributes,
             .scales = spec.scales,
             .options = spec.options,
             .input = shape,
             .output = shape};
    has_bias_ = spec.bias;
    const ModelSpec model;
    ShapeInference inference{model, shape, 0, spec, layer, shapes};
    try {
      if (op.infer_shape != nullptr) op.infer_shape(inference);
      // Finite differences take the square of the size.
      return !is_small_ || layer.output.size() <= 150;
    } catch (const InputError&) {
      return false;
    }
  }

  std::vector<int> ChooseOption(const Option& option) {
    switch (option.kind) {
      case Option::Kind::kWord:
        return {choices_.Below(1 + static_cast<int>(std::ranges::count(option.words, ' ')))};
      case Option::Kind::kSwitch:
        return {choices_.Below(2)};
      case Option::Kind::kList:
        return choices_.Numbers<int>(choices_.Between(1, 4), Max(option.least, -4), 5);
      default:
        return choices_.Numbers<int>(option.kind == Option::Kind::kPair ? 2 : 1, option.least, 3);
    }
  }

  ValueId RandomTensor(const Shape& shape, int most) {
    std::vector<int8_t> values =
        choices_.Numbers<int8_t>(shape.size() * graph.max_batch, -most, most);
    for (int8_t& value : values) value = static_cast<int8_t>(is_small_ ? value | 1 : value);
    const bool is_extreme = !is_small_ && choices_.Below(4) == 0;
    const int exponent = is_extreme ? choices_.Between(-60, 40) : choices_.Between(-6, -2);
    return graph.AddConstant(
        Int8Type(shape), values,
        choices_.Numbers<int32_t>(graph.max_batch, exponent - (options_.training ? 0 : 2),
                                  exponent));
  }

  ValueId RandomParameter(int64_t size, int exponent) {
    const ValueId id = graph.AddConstant(ArrayType(DataType::kInt8, size),
                                         choices_.Numbers<int8_t>(size, -127, 127));
    graph[id].fixed_exponent = exponent;
    return id;
  }

  // Also for a value that the operator only passes on.
  ValueId Exposed(ValueId id) {
    graph[id].lifetime = Lifetime::kOutput;
    return id;
  }

  Choices choices_;
  bool is_small_;
  bool has_bias_ = false;
  BuildOptions options_;
};

inline void ExpectOperatorsMatch(Backend& backend, int cases) {
  ReferenceBackend reference;
  for (const Operator* op : Operators()) {
    for (int seed = 0; seed < cases; ++seed) {
      const OperatorCase own(*op, seed, false);
      EXPECT_TRUE(own.Run(backend) == own.Run(reference))
          << op->name << ", seed " << seed << ", input " << ToString(own.layer.input);
    }
  }
}

}  // namespace niti

#endif  // NITI_TESTS_CORE_OPERATOR_CHECKS_H_
