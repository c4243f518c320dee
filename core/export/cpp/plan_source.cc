#include "core/export/cpp/plan_source.h"

#include <fmt/core.h>

#include <cstring>
#include <map>
#include <string>
#include <vector>

#include "core/base/error.h"

namespace niti {
namespace {

// Their sizes where a pointer has 32 bits.
constexpr int kValueBytes = 56;
constexpr int kNodeBytes = 352;

std::string SourceOf(const Shape& shape) {
  return fmt::format("{{{}, {}, {}}}", shape.height, shape.width, shape.channels);
}

std::string SourceOf(const Window& w) {
  return fmt::format("{{{}, {}, {}, {}, {}, {}, {}, {}, {}, {}}}", w.height, w.width, w.stride_y,
                     w.stride_x, w.pad_y, w.pad_x, w.extra_y, w.extra_x, w.dilation_y,
                     w.dilation_x);
}

// The members that prediction reads, each with its value. C++17 has no designated initialisers.
std::map<std::string, std::string> MembersOf(const Node& node) {
  const Attributes& own = node.attributes;
  const ConvShape& conv = own.conv.shape;
  const Scaling& scale = own.scale;
  const Interleaving& runs = own.interleave;
  const auto is = [](bool flag) { return flag ? "true" : "false"; };
  return {{"op", Concat("Op{", static_cast<int>(node.op), "}")},
          {"shape", SourceOf(node.shape)},
          {"fuses_scale", is(node.fuses_scale)},
          {"fuses_requantize", is(node.fuses_requantize)},
          {"attributes.conv.shape", fmt::format("{{{}, {}, {}, {}}}", SourceOf(conv.input),
                                                SourceOf(conv.window), conv.filters, conv.groups)},
          {"attributes.pool", SourceOf(own.pool)},
          {"attributes.elementwise",
           fmt::format("{{{}, {{{}, {}}}}}", own.elementwise.function, own.elementwise.arguments[0],
                       own.elementwise.arguments[1])},
          {"attributes.resample",
           fmt::format("{{{}, {}}}", own.resample.shift, own.resample.channel_offset)},
          {"attributes.product_shift", Concat(own.product_shift)},
          {"attributes.interleave", fmt::format("{{{}, {}, {}, {}}}", runs.length,
                                                runs.other_length, runs.first, runs.stride)},
          {"attributes.epsilon", Concat(own.epsilon)},
          {"attributes.scale.multiplier_exponent", Concat(scale.multiplier_exponent)},
          {"attributes.scale.offset_exponent", Concat(scale.offset_exponent)},
          {"attributes.scale.activation",
           Concat("Activation{", static_cast<int>(scale.activation), "}")},
          {"attributes.scale.bound", fmt::format("{{{}, {}, {}}}", scale.bound.products,
                                                 scale.bound.bias, scale.bound.bias_exponent)},
          {"attributes.requantize.relu", is(own.requantize.relu)},
          {"attributes.requantize.fixed_shift", Concat(own.requantize.fixed_shift)},
          {"attributes.requantize.fixed_exponent", Concat(own.requantize.fixed_exponent)}};
}

// Returns its name, or "nullptr".
std::string WriteConstant(const GraphValue& value, int number, ConstantSource& source) {
  if (value.bytes.empty()) return "nullptr";
  std::string name = Concat("kConstant", number);
  if (value.type.dtype != DataType::kInt32) {
    source.Bytes(name, {value.bytes.data(), value.bytes.size()});
    return name;
  }
  std::vector<int32_t> words(value.bytes.size() / sizeof(int32_t));
  std::memcpy(words.data(), value.bytes.data(), value.bytes.size());
  source.Integers(name, "int32_t", sizeof(int32_t), words);
  return name;
}

// Returns the numbers of those that some node has, by their indices in the graph.
std::map<int, int> WriteValues(const DevicePlan& plan, ConstantSource& source) {
  std::map<int, int> numbers;
  std::string rows;
  for (const Node& node : plan.graph.nodes) {
    for (const ValueId id : node.operands) {
      if (!id || !numbers.emplace(id.index, numbers.size()).second) continue;
      const GraphValue& value = plan.graph[id];
      const TensorType& type = value.type;
      const PlannedValue& place = plan.memory.values[id.index];
      rows += fmt::format(
          "  {{{{DataType{{{}}}, {}, {}, ExponentAxis{{{}}}}}, {}, {}, {}, {}, {}}},\n",
          static_cast<int>(type.dtype), SourceOf(type.shape), type.batched,
          static_cast<int>(type.axis), value.fixed_exponent, place.data, place.exponents,
          place.ranges, WriteConstant(value, numbers.at(id.index), source));
    }
  }
  source.Line("\nconstexpr PlannedValue kValues[] = {\n" + rows + "};");
  source.Count(kValueBytes * std::ssize(numbers));
  return numbers;
}

}  // namespace

void WritePlan(const DevicePlan& plan, const Architecture& architecture, ConstantSource& source) {
  const std::map<int, int> numbers = WriteValues(plan, source);
  const std::map<std::string, std::string> usual = MembersOf({});
  std::string rows;
  for (size_t i = 0; i < plan.kernels.size(); ++i) {
    const Node& node = plan.graph.nodes[i];
    source.Line(
        Concat("\nconstexpr Node Node", i, "() {  // ", architecture.layers()[node.layer].name));
    source.Line("  Node node;");
    for (const auto& [member, value] : MembersOf(node)) {
      if (value != usual.at(member)) source.Line(Concat("  node.", member, " = ", value, ";"));
    }
    for (int slot = 0; slot < kSlots; ++slot) {
      if (const ValueId id = node.operands[slot])
        source.Line(Concat("  node.operands[", slot, "] = {", numbers.at(id.index), "};"));
    }
    source.Line("  return node;\n}");
    const DeviceKernel& kernel = plan.kernels[i];
    rows += Concat("  {Node", i, "(), ", kernel.name, ", ",
                   kernel.applies_function
                       ? Concat("&streamed::kFunction<", node.attributes.elementwise.function, ">")
                       : "nullptr",
                   "},\n");
  }
  source.Line("\nconstexpr PlannedNode kNodes[] = {\n" + rows + "};");
  source.Count(kNodeBytes * std::ssize(plan.kernels));
  source.Line(Concat("constexpr Plan kPlan = {kNodes, ", plan.kernels.size(), ", kValues};"));
  source.Line(Concat("constexpr const PlannedValue& kInput = kValues[",
                     numbers.at(plan.input.index), "];"));
  source.Line(Concat("constexpr const PlannedValue& kOutput = kValues[",
                     numbers.at(plan.output.index), "];\n"));
}

}  // namespace niti
