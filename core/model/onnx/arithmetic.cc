// Sums and products, of two flows or of a flow and a constant.

#include <algorithm>
#include <nlohmann/json.hpp>

#include "core/model/onnx/arrange.h"
#include "core/model/onnx/layers.h"
#include "core/model/onnx/select.h"
#include "core/ops/layer.h"

namespace niti::onnx_import {
namespace {

// A constant that meets a whole flow, as one value for each channel of its layer, if it is that.
std::optional<std::vector<double>> ByChannel(const Value& flow, const Array& constant,
                                             Budget& budget) {
  std::vector<double> values(flow.shape.channels, constant[0]);
  if (constant.size() == 1) return values;
  budget.Scan(flow.array.size());
  Budget scratch;
  const Array spread = Broadcast(constant, flow.array.dims, scratch);
  const double* const indices = flow.array.values->data();
  const double* const given = spread.values->data();
  const int64_t size = spread.size();
  const int channels = flow.shape.channels;
  double* const found = values.data();
  for (int64_t i = 0; i < size; ++i) found[static_cast<int64_t>(indices[i]) % channels] = given[i];
  for (int64_t i = 0; i < size; ++i) {
    if (found[static_cast<int64_t>(indices[i]) % channels] != given[i]) return std::nullopt;
  }
  return values;
}

// The flow with `rank` axes, of which any that only repeats its values has a size of 1.
Value Unrepeated(const Value& flow, size_t rank, Budget& budget) {
  Sizes dims = flow.array.dims;
  dims.insert(dims.begin(), rank - dims.size(), 1);
  const Array full = flow.array.Reshaped(dims);
  const std::vector<Sizes> lines = LinesOf(full);
  Array least = full;
  for (int64_t axis = 0; axis < full.rank(); ++axis) {
    if (std::ranges::count(lines[axis], lines[axis].front()) == dims[axis])
      least = Take(least, axis, {0}, budget);
  }
  const bool repeats = least.dims != dims && *Broadcast(least, dims, budget).values == *full.values;
  return flow.With(repeats ? least : full);
}

// A layer of two inputs. If it `broadcasts`, either may be 1 along any of niti's sides.
Value TwoFlows(Builder& builder, const char* type, bool broadcasts, const Value& first,
               const Value& second) {
  Budget& budget = builder.budget();
  const Sizes full = CommonDims(first.array.dims, second.array.dims);
  std::array<Value, 2> operands = {Unrepeated(first, full.size(), budget),
                                   Unrepeated(second, full.size(), budget)};
  auto& [a, b] = operands;
  const Sizes dims = CommonDims(a.array.dims, b.array.dims);
  Array indices = a.array;
  Shape shape = a.shape;
  if (a.shape != b.shape || a.array.dims != b.array.dims || !IsWhole(a, budget) ||
      (a.array.values != b.array.values && *a.array.values != *b.array.values)) {
    const Value& larger = b.array.size() > a.array.size() ? b : a;
    const Layout layout = LayoutOf(larger.With(Broadcast(larger.array, dims, budget)));
    for (Value& operand : operands) {
      Sizes wanted = dims;
      for (const Sizes& side : layout.sides) {
        const auto is_one = [&](int64_t axis) { return operand.array.dims[axis] == 1; };
        if (!broadcasts || !std::ranges::all_of(side, is_one)) continue;
        for (const int64_t axis : side) wanted[axis] = 1;
      }
      operand = Arrange(builder, operand.With(Broadcast(operand.array, wanted, budget)), layout);
    }
    indices = builder.Indices(dims, layout);
    shape = layout.ShapeOf(dims);
  }
  return builder.Append(nlohmann::json{{"type", type}}, {&a, &b}, shape)
      .With(Broadcast(indices, full, budget));
}

Value Negated(Builder& builder, const Value& flow) {
  return Affine(builder, flow, ScalarArray(-1), ScalarArray(0));
}

// Add, Sub, Mul or Div.
Value Apply(Builder& builder, std::string_view op, const Value& a, const Value& b) {
  if (op == "Div" && b.is_flow()) throw InputError("niti cannot divide by a layer's output");
  if (a.is_flow() && b.is_flow()) {
    if (op == "Mul") return MultiplyFlows(builder, a, b);
    return AddFlows(builder, a, op == "Sub" ? Negated(builder, b) : b);
  }
  const Value& flow = a.is_flow() ? a : b;
  const Array& constant = a.is_flow() ? b.array : a.array;
  if (op == "Add") return Affine(builder, flow, ScalarArray(1), constant);
  if (op == "Mul") return Affine(builder, flow, constant, ScalarArray(0));
  if (op == "Div")
    return Affine(builder, flow, Each(constant, [](double x) { return 1 / x; }), ScalarArray(0));
  if (b.is_flow()) return Affine(builder, flow, ScalarArray(-1), constant);
  return Affine(builder, flow, ScalarArray(1), Each(constant, std::negate()));
}

Value Operand(const Node& node, size_t i) {
  return node.Input(i).is_flow() ? node.Flow(i) : Value{node.Constant(i)};
}

}  // namespace

Value Affine(Builder& builder, const Value& flow, const Array& gains, const Array& shifts) {
  Budget& budget = builder.budget();
  const Sizes dims = CommonDims(CommonDims(flow.array.dims, gains.dims), shifts.dims);
  Value whole = Whole(builder, flow.With(Broadcast(flow.array, dims, budget)));
  while (true) {
    const auto channel_gains = ByChannel(whole, gains, budget);
    const auto channel_shifts = ByChannel(whole, shifts, budget);
    if (channel_gains && channel_shifts)
      return builder.Rescale(whole, *channel_gains, *channel_shifts);
    if (whole.shape.pixels() == 1) throw InputError("its constant is NaN");
    // The constant differs within a channel, so each value is made a channel.
    builder.DoubtOrder();
    if (whole.shape.size() > kMaxFan)
      throw InputError("its constant differs within a channel, and has over ", kMaxFan, " values");
    whole =
        WithShape(builder, whole, {1, 1, static_cast<int>(whole.shape.size())}).With(whole.array);
  }
}

Value AddFlows(Builder& builder, const Value& a, const Value& b) {
  return TwoFlows(builder, "add", false, a, b);
}

Value MultiplyFlows(Builder& builder, const Value& a, const Value& b) {
  return TwoFlows(builder, "multiply", true, a, b);
}

Value ReadArithmetic(const Node& node, Builder& builder) {
  if (node.inputs() != 2) throw InputError("it needs two inputs");
  return Apply(builder, node.op(), Operand(node, 0), Operand(node, 1));
}

Value ReadSum(const Node& node, Builder& builder) {
  size_t first = 0;
  while (!node.Input(first).is_flow()) ++first;
  Value sum = node.Flow(first);
  for (size_t i = 0; i < node.inputs(); ++i) {
    if (i != first) sum = Apply(builder, "Add", sum, Operand(node, i));
  }
  return sum;
}

Value ReadNeg(const Node& node, Builder& builder) { return Negated(builder, node.Flow(0)); }

Value ReadPow(const Node& node, Builder& builder) {
  if (node.Scalar(1, 0) != 2) throw InputError("niti has no power but the square");
  const Value& flow = node.Flow(0);
  const Sizes dims = CommonDims(flow.array.dims, node.Constant(1).dims);
  const Value whole = Whole(builder, flow.With(flow.array.Reshaped(dims)));
  return MultiplyFlows(builder, whole, whole);
}

}  // namespace niti::onnx_import
