#include "core/export/cpp/plan_source.h"

#include <fmt/core.h>

#include <cstring>
#include <map>
#include <string>
#include <vector>

#include "core/base/error.h"
#include "core/export/firmware_build.h"

namespace niti {
namespace {

// About what each takes on a Cortex-M4.
constexpr int kValueBytes = 56;
constexpr int kNodeBytes = 130;

std::string SourceOf(const Shape& shape) {
  return fmt::format("{{{}, {}, {}}}", shape.height, shape.width, shape.channels);
}

std::string SourceOf(const Window& w) {
  return fmt::format("{{{}, {}, {}, {}, {}, {}, {}, {}, {}, {}}}", w.height, w.width, w.stride_y,
                     w.stride_x, w.pad_y, w.pad_x, w.extra_y, w.extra_x, w.dilation_y,
                     w.dilation_x);
}

std::string SourceOf(const RandomSource& random) {
  return fmt::format("{{Purpose{{{}}}, {}, {}}}", static_cast<int>(random.purpose), random.number,
                     random.repeat);
}

// The members that the kernels read, each with its value. C++17 has no designated initialisers.
std::map<std::string, std::string> MembersOf(const Node& node) {
  const Attributes& own = node.attributes;
  const ConvShape& conv = own.conv.shape;
  const Scaling& scale = own.scale;
  const Interleaving& runs = own.interleave;
  const auto is = [](bool flag) { return flag ? "true" : "false"; };
  return {
      {"op", Concat("Op{", static_cast<int>(node.op), "}")},
      {"shape", SourceOf(node.shape)},
      {"phase", Concat("Phase{", static_cast<int>(node.phase), "}")},
      {"fuses_relu_backward", is(node.fuses_relu_backward)},
      {"attributes.relu_backward", Concat("Activation{", static_cast<int>(own.relu_backward), "}")},
      {"attributes.multiply.factor", Concat(own.multiply.factor)},
      {"attributes.multiply.drop_below", Concat(own.multiply.drop_below)},
      {"attributes.softmax", Concat("Softmax{", static_cast<int>(own.softmax), "}")},
      {"attributes.random", SourceOf(own.random)},
      {"attributes.rounding", SourceOf(own.rounding)},
      {"attributes.pretrained", is(own.pretrained)},
      {"attributes.requantize.rounding",
       Concat("Rounding{", static_cast<int>(own.requantize.rounding), "}")},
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
      {"attributes.interleave",
       fmt::format("{{{}, {}, {}, {}}}", runs.length, runs.other_length, runs.first, runs.stride)},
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
std::string WriteConstant(const std::string& bytes, DataType type, ConstantSource& source) {
  if (bytes.empty()) return "nullptr";
  const auto [name, is_new] = source.NameFor(Concat(static_cast<int>(type), bytes));
  if (is_new && type != DataType::kInt32) source.Bytes(name, bytes);
  if (is_new && type == DataType::kInt32) {
    std::vector<int32_t> words(bytes.size() / sizeof(int32_t));
    std::memcpy(words.data(), bytes.data(), bytes.size());
    source.Integers(name, "int32_t", sizeof(int32_t), words);
  }
  return name;
}

void WriteValues(const std::string& name, const DevicePlan& plan, ConstantSource& source) {
  std::string rows;
  for (size_t i = 0; i < plan.values.size(); ++i) {
    const PlannedValue& value = plan.values[i];
    const TensorType& type = value.type;
    rows +=
        fmt::format("  {{{{DataType{{{}}}, {}, {}, ExponentAxis{{{}}}}}, {}, {}, {}, {}, {}}},\n",
                    static_cast<int>(type.dtype), SourceOf(type.shape), type.batched,
                    static_cast<int>(type.axis), value.fixed_exponent, value.data, value.exponents,
                    value.ranges, WriteConstant(plan.constants[i], type.dtype, source));
  }
  source.Line(Concat("\nconstexpr PlannedValue k", name, "Values[] = {\n", rows, "};"));
  source.Count(kValueBytes * std::ssize(plan.values));
}

// An aggregate of numbers.
template <typename... Members>
std::string Braced(Members... members) {
  std::string text;
  ((text += fmt::format("{}{}{}", text.empty() ? "" : ", ", members,
                        std::is_same_v<Members, uint64_t> ? "U" : "")),
   ...);
  return "{" + text + "}";
}

void WriteOwnRecipe(const Recipe& recipe, uint64_t seed, ConstantSource& source) {
  std::string stages;
  for (const UpdateBits& stage : recipe.update_bits) stages += Braced(stage.from, stage.bits) + ",";
  source.Line(Concat("constexpr UpdateBits kUpdateBits[] = {", stages, "};"));
  // With no fleet, there is nothing to be pulled back to.
  const firmware::Work w = WorkOf(recipe, {});
  source.Line(Concat(
      "constexpr firmware::OwnRecipe kOwnRecipe = ",
      Braced(Braced(0, 0, 0, 0, 0, 0, 0, "{}", 0, 0, w.batch, w.update_bits, w.rate, w.final_rate,
                    w.weight_decay, 0, w.pretrained_rate, w.adjust_logits, w.crop, w.shift, w.flip),
             seed, "kUpdateBits", recipe.update_bits.size()),
      ";"));
}

}  // namespace

void WritePlan(const std::string& name, const DevicePlan& plan, const Architecture& architecture,
               ConstantSource& source) {
  WriteValues(name, plan, source);
  const std::map<std::string, std::string> usual = MembersOf({});
  source.Line(Concat("\nvoid Make", name, "Node(int index, PlannedNode& planned) {"));
  source.Line("  Node& node = planned.node;\n  switch (index) {");
  for (size_t i = 0; i < plan.nodes.size(); ++i) {
    const Node& node = plan.nodes[i];
    const auto set = [&](const std::string& member, const std::string& value) {
      source.Line(Concat("      ", member, " = ", value, ";"));
    };
    source.Line(Concat("    case ", i, ":  // ", architecture.layers()[node.layer].name));
    for (const auto& [member, value] : MembersOf(node)) {
      if (value != usual.at(member)) set("node." + member, value);
    }
    for (int slot = 0; slot < kSlots; ++slot) {
      if (const ValueId id = node.operands[slot])
        set(Concat("node.operands[", slot, "]"), Braced(id.index));
    }
    set("planned.kernel", plan.kernels[i].name);
    if (AppliesFunction(node)) {
      set("planned.kernel_state",
          Concat("&streamed::kFunction<", node.attributes.elementwise.function, ">"));
    }
    source.Line("      break;");
  }
  source.Line("  }\n}\n");
  source.Count(kNodeBytes * std::ssize(plan.nodes));
  source.Line(Concat("constexpr Plan k", name, " = ",
                     Braced("nullptr", plan.nodes.size(), Concat("k", name, "Values"),
                            plan.weight_count, "nullptr", Concat("Make", name, "Node")),
                     ";\n"));
}

void WriteProgram(const TrainingPlan& plan, const Architecture& architecture, const Recipe& recipe,
                  int64_t seed, ConstantSource& source) {
  WritePlan("Training", plan.training, architecture, source);
  source.Bytes("kBuiltIn", plan.built_in, sizeof(int64_t));
  std::string places;
  for (const firmware::TensorPlace& tensor : plan.tensors)
    places += Concat("  ", Braced(tensor.number, tensor.offset, tensor.size), ",\n");
  source.Line(Concat("constexpr firmware::TensorPlace kTensors[] = {\n", places, "};"));
  const firmware::Program& p = plan.program;
  const firmware::Build& b = p.build;
  source.Line(Concat(
      "constexpr firmware::Program kProgram = ",
      Braced(Braced(b.inputs, b.network, b.frozen, b.batch, b.freeze, b.paper, b.optimiser, b.carry,
                    b.activation_rounding, b.error_rounding, b.gradient_rounding, b.unused),
             Braced(p.layout.details, p.layout.tensors, p.layout.values, p.layout.has_carries),
             "firmware::Loss" + Braced(static_cast<int>(p.loss)), p.details, "kTensors", "kBuiltIn",
             "kPrediction", Braced(p.predicted.input, p.predicted.features, p.predicted.output),
             p.backbone_nodes, "kTraining",
             Braced(p.trained.input, p.trained.labels, p.trained.penalties, p.trained.accumulators,
                    p.trained.output_gradient),
             p.rows),
      ";"));
  WriteOwnRecipe(recipe, seed, source);
}

}  // namespace niti
