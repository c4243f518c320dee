// The operators that act on each value of one flow, and softmax.

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "core/arith/elementwise/clip.h"
#include "core/model/onnx/arrange.h"
#include "core/model/onnx/layers.h"
#include "core/ops/operators.h"

namespace niti::onnx_import {
namespace {

constexpr double kWidestClip = static_cast<double>(niti::Clip::kWidest) / kMillion;

const Operator* ElementwiseNamed(std::string_view onnx) {
  for (const Operator& op : ops::ElementwiseOperators()) {
    if (op.onnx != nullptr && onnx == op.onnx) return &op;
  }
  return nullptr;
}

}  // namespace

Value Activate(Builder& builder, const Value& flow, const nlohmann::json& table) {
  const Value input = Whole(builder, flow);
  Value result = builder.Append(table, {&input}, input.shape).With(input.array);
  if (table["type"] == "sigmoid" || table["type"] == "hardsigmoid") result.range = {0, 1};
  if (table["type"] == "tanh") result.range = {-1, 1};
  return result;
}

Value ClipTo(Builder& builder, const Value& flow, const Range& bounds) {
  if (!(bounds.low < bounds.high)) throw InputError("its least value is not below its greatest");
  Value input = Whole(builder, flow);
  if (bounds.Holds(input.range)) return input;
  const double low = std::max(bounds.low, -kWidestClip);
  const double high = std::min(bounds.high, kWidestClip);
  if (low == -kWidestClip && high == kWidestClip) return input;
  nlohmann::json table = {{"type", "clip"}, {"min", low}, {"max", high}};
  if (low == 0 && std::abs(high - 6) < 1e-4) table = {{"type", "relu6"}};
  if (low == 0 && high == kWidestClip) table = {{"type", "relu"}};
  Value result = Activate(builder, input, table);
  result.range = {std::clamp(input.range.low, bounds.low, bounds.high),
                  std::clamp(input.range.high, bounds.low, bounds.high)};
  return result;
}

bool IsElementwiseLayer(std::string_view op) { return ElementwiseNamed(op) != nullptr; }

Value ReadElementwise(const Node& node, Builder& builder) {
  const Operator& op = *ElementwiseNamed(node.op());
  nlohmann::json table = {{"type", op.name}};
  size_t next_input = 1;
  for (const Attribute& attribute : op.attributes) {
    const double usual = static_cast<double>(attribute.usual) / kMillion;
    table[attribute.key] = attribute.onnx != nullptr ? node.Float(attribute.onnx, usual)
                                                     : node.Scalar(next_input++, usual);
  }
  return Activate(builder, node.Flow(0), table);
}

// Also Relu, and Max and Min with a constant.
Value ReadClip(const Node& node, Builder& builder) {
  if (node.op() == "Relu") return ClipTo(builder, node.Flow(0), {.low = 0});
  if (node.op() == "Clip") return ClipTo(builder, node.Flow(0), BoundsOf(node));
  const size_t constant = node.Input(0).is_flow() ? 1 : 0;
  if (node.inputs() != 2 || node.Input(constant).is_flow() || node.Constant(constant).size() != 1)
    throw InputError("niti can only compare a layer's output with one number");
  const Array& bound = node.Constant(constant);
  const Value& flow = node.Flow(1 - constant);
  return ClipTo(builder, flow.With(flow.array.Reshaped(CommonDims(flow.array.dims, bound.dims))),
                node.op() == "Max" ? Range{.low = bound[0]} : Range{.high = bound[0]});
}

Value HardSigmoidOf(Builder& builder, const Value& flow, double slope, double offset) {
  if (slope >= 1.0 / 16 && slope <= 16 && offset >= 0 && offset <= 1)
    return Activate(builder, flow, {{"type", "hardsigmoid"}, {"slope", slope}, {"offset", offset}});
  return ClipTo(builder, Affine(builder, flow, ScalarArray(slope), ScalarArray(offset)), {0, 1});
}

Value ReadHardSigmoid(const Node& node, Builder& builder) {
  return HardSigmoidOf(builder, node.Flow(0), node.Float("alpha", 0.2), node.Float("beta", 0.5));
}

// Its two forms differ by less than 0.0005.
Value ReadGelu(const Node& node, Builder& builder) {
  node.Choice("approximate", {"none", "tanh"});
  return Activate(builder, node.Flow(0), {{"type", "gelu"}});
}

Value ReadSwish(const Node& node, Builder& builder) {
  const double alpha = node.Float("alpha", 1);
  const Value scaled = Affine(builder, node.Flow(0), ScalarArray(alpha), ScalarArray(0));
  return Affine(builder, Activate(builder, scaled, {{"type", "silu"}}), ScalarArray(1 / alpha),
                ScalarArray(0));
}

// LeakyRelu, PRelu and Abs.
Value ReadLeak(const Node& node, Builder& builder) {
  const Array slopes = node.op() == "PRelu"
                           ? node.Constant(1)
                           : ScalarArray(node.op() == "Abs" ? -1 : node.Float("alpha", 0.01));
  Value flow = Whole(builder, node.Flow(0));
  if (CommonDims(flow.array.dims, slopes.dims) != flow.array.dims)
    throw InputError("its operands' shapes do not match");
  const auto [least, most] = std::ranges::minmax(*slopes.values);
  if (least == most && least >= 0 && most <= 1)
    return Activate(builder, flow, {{"type", "leakyrelu"}, {"slope", least}});
  // slope * x + (1 - slope) * relu(x)
  flow.exclusive = false;
  const Value linear = Affine(builder, flow, slopes, ScalarArray(0));
  const Array rest = Each(slopes, [](double slope) { return 1 - slope; });
  return AddFlows(builder, linear,
                  Affine(builder, ClipTo(builder, flow, {.low = 0}), rest, ScalarArray(0)));
}

// Also LogSoftmax. A task applies its own, so it is left out.
Value ReadSoftmax(const Node& node, Builder& builder) {
  const Value& flow = node.Flow(0);
  const Array& array = flow.array;
  // Before opset 13, it also spans all the later axes.
  const bool old = node.file().opset < 13;
  const int64_t first = array.Axis(node.Int("axis", old ? 1 : -1));
  const int64_t last = old ? array.rank() - 1 : first;
  const int64_t classes = CountOf({array.dims.begin() + first, array.dims.begin() + last + 1});
  const Layout layout = classes == array.size() ? Layout::Flat(array.rank()) : LayoutOf(flow);
  bool fits = classes > 1;
  for (int64_t axis = 0; axis < array.rank(); ++axis) {
    fits = fits && (array.dims[axis] == 1 ||
                    (axis >= first && axis <= last) == (layout.SideOf(axis) == kChannels));
  }
  if (!fits) {
    builder.DoubtOrder();
    throw InputError("niti can only end with a softmax over two or more classes, its channels");
  }
  Value result = Arrange(builder, flow, layout);
  result.ended = true;
  return result;
}

}  // namespace niti::onnx_import
