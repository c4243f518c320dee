// Operators on constants: the arithmetic that exporters leave to be done on shapes and weights, and
// the formulas that are tried out to see which function they spell.

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>

#include "core/model/onnx/node.h"
#include "core/model/onnx/quantisation.h"

namespace niti::onnx_import {
namespace {

Array Truncated(const Array& array) {
  return array.whole() ? Each(array, [](double value) { return std::trunc(value); }) : array;
}

template <auto kFunction>
Array Unary(const Node& node) {
  return Truncated(Each(node.Constant(0), kFunction));
}

template <auto kFunction>
Array Binary(const Node& node) {
  return Truncated(Combine(node.Constant(0), node.Constant(1), node.budget(), kFunction));
}

template <auto kFunction>
Array Variadic(const Node& node) {
  Array result = node.Constant(0);
  for (size_t i = 1; i < node.inputs(); ++i)
    result = Combine(result, node.Constant(i), node.budget(), kFunction);
  return result;
}

constexpr auto kLarger = [](double a, double b) { return std::max(a, b); };
constexpr auto kSmaller = [](double a, double b) { return std::min(a, b); };

template <auto kFunction>
Array Reduced(const Node& node, const Array& array) {
  const Reduction reduction(node, array.dims);
  const int64_t count = CountOf(reduction.dims);
  if (array.size() == 0) throw InputError("its input is empty");
  Sizes order = Iota(array.rank());
  std::ranges::stable_partition(
      order, [&](int64_t axis) { return std::ranges::binary_search(reduction.axes, axis); });
  const Array moved = Transposed(array, order, node.budget());
  std::vector<double> values(moved.values->begin(), moved.values->begin() + count);
  for (int64_t i = count; i < moved.size(); ++i)
    values[i % count] = kFunction(values[i % count], moved[i]);
  return MakeArray(reduction.dims, std::move(values), array.type);
}

template <auto kFunction>
Array Reduce(const Node& node) {
  return Reduced<kFunction>(node, node.Constant(0));
}

Array ReduceSumSquare(const Node& node) {
  return Reduced<std::plus<double>{}>(node, Each(node.Constant(0), [](double x) { return x * x; }));
}

Array MeanOf(const Node& node) {
  const Array sums = Reduce<std::plus<double>{}>(node);
  const int64_t terms = node.Input(0).array.size() / sums.size();
  return Truncated(Each(sums, [&](double sum) { return sum / static_cast<double>(terms); }));
}

Array Remainder(const Node& node) {
  const bool truncates = node.Int("fmod", 0) != 0;
  return Combine(node.Constant(0), node.Constant(1), node.budget(), [&](double a, double b) {
    return truncates ? std::fmod(a, b) : a - b * std::floor(a / b);
  });
}

Array Where(const Node& node) {
  const Sizes dims =
      CommonDims(CommonDims(node.Constant(0).dims, node.Constant(1).dims), node.Constant(2).dims);
  const auto operand = [&](size_t i) { return Broadcast(node.Constant(i), dims, node.budget()); };
  const Array condition = operand(0);
  const Array chosen = operand(1);
  std::vector<double> values = *operand(2).values;
  for (int64_t i = 0; i < condition.size(); ++i) {
    if (condition[i] != 0) values[i] = chosen[i];
  }
  return MakeArray(dims, std::move(values), chosen.type);
}

Array Clipped(const Node& node) {
  const Range bounds = BoundsOf(node);
  return Each(node.Constant(0),
              [&](double x) { return std::min(std::max(x, bounds.low), bounds.high); });
}

Array HardSigmoidConstant(const Node& node) {
  const double slope = node.Float("alpha", 0.2);
  const double offset = node.Float("beta", 0.5);
  return Each(node.Constant(0), [&](double x) { return std::clamp(slope * x + offset, 0.0, 1.0); });
}

Array CastConstant(const Node& node) {
  Array array = node.Constant(0);
  node.Ignore({"saturate", "round_mode"});  // both are for floats of eight bits
  const int64_t to = node.op() == "Cast" ? node.Int("to", 0) : node.Input(1).array.type;
  if (!IsFloatType(to) && !IsWholeType(to)) throw InputError("niti has no element type ", to);
  array.type = static_cast<int>(to);
  if (to == onnx::TensorProto::BOOL) return Each(array, [](double x) { return x != 0 ? 1 : 0; });
  return Truncated(array);
}

Array JoinConstants(const Node& node) {
  std::vector<Array> parts = {node.Constant(0)};
  for (size_t i = 1; i < node.inputs(); ++i) parts.push_back(node.Constant(i));
  return Joined(parts, parts.front().Axis(node.Int("axis", 0)), node.budget());
}

Array Literal(const Node& node) {
  using Type = onnx::AttributeProto;
  if (const auto* value = node.Attribute("value", Type::TENSOR))
    return ReadTensor(value->t(), node.file().folder, node.budget());
  if (const auto* value = node.Attribute("value_float", Type::FLOAT))
    return MakeArray({}, {value->f()});
  if (const auto* value = node.Attribute("value_int", Type::INT))
    return MakeArray({}, {static_cast<double>(value->i())}, kInt64Type);
  if (const auto* list = node.Attribute("value_floats", Type::FLOATS))
    return MakeArray({list->floats_size()}, {list->floats().begin(), list->floats().end()});
  if (const auto* list = node.Attribute("value_ints", Type::INTS))
    return MakeArray({list->ints_size()}, {list->ints().begin(), list->ints().end()}, kInt64Type);
  throw InputError("it holds no numbers");
}

Array ConstantOfShape(const Node& node) {
  const auto* value = node.Attribute("value", onnx::AttributeProto::TENSOR);
  const Array one = value == nullptr ? MakeArray({}, {0})
                                     : ReadTensor(value->t(), node.file().folder, node.budget());
  const Sizes dims = node.Constant(0).AsSizes();
  CountOf(dims);
  return Broadcast(one.Reshaped({}), dims, node.budget());
}

Array CountFromTo(const Node& node) {
  const double start = node.Scalar(0, 0);
  const double step = node.Scalar(2, 1);
  const Sizes dims =
      MakeArray({}, {std::max(std::ceil((node.Scalar(1, 0) - start) / step), 0.0)}).AsSizes();
  node.budget().Spend(CountOf(dims));
  std::vector<double> values(dims[0]);
  for (size_t i = 0; i < values.size(); ++i) values[i] = start + static_cast<double>(i) * step;
  return MakeArray(dims, std::move(values), node.Input(0).array.type);
}

Array ShapeOf(const Node& node) {
  const Sizes& dims = node.Input(0).array.dims;
  const int64_t rank = std::ssize(dims);
  const auto inside = [&](int64_t at) {
    return std::clamp<int64_t>(at < 0 ? at + rank : at, 0, rank);
  };
  const int64_t end = inside(node.Int("end", rank));
  std::vector<double> sizes;
  for (int64_t i = inside(node.Int("start", 0)); i < end; ++i)
    sizes.push_back(static_cast<double>(dims[i]));
  return MakeArray({std::ssize(sizes)}, sizes, kInt64Type);
}

Array SizeOf(const Node& node) {
  return MakeArray({}, {static_cast<double>(CountOf(node.Input(0).array.dims))}, kInt64Type);
}

}  // namespace

ArrayFunction FolderOf(std::string_view op) {
  static const auto* const table = new std::map<std::string_view, ArrayFunction>{
      {"Abs", Unary<[](double x) { return std::abs(x); }>},
      {"Add", Binary<std::plus<double>{}>},
      {"And", Binary<[](double a, double b) { return a != 0 && b != 0; }>},
      {"Cast", CastConstant},
      {"CastLike", CastConstant},
      {"Ceil", Unary<[](double x) { return std::ceil(x); }>},
      {"Clip", Clipped},
      {"Concat", JoinConstants},
      {"Constant", Literal},
      {"ConstantOfShape", ConstantOfShape},
      {"DequantizeLinear", Dequantised},
      {"Div", Binary<std::divides<double>{}>},
      {"Equal", Binary<std::equal_to<double>{}>},
      {"Erf", Unary<[](double x) { return std::erf(x); }>},
      {"Erfc", Unary<[](double x) { return std::erfc(x); }>},  // not ONNX's, but tf2onnx writes it
      {"Exp", Unary<[](double x) { return std::exp(x); }>},
      {"Floor", Unary<[](double x) { return std::floor(x); }>},
      {"GlobalAveragePool", MeanOf},
      {"Greater", Binary<std::greater<double>{}>},
      {"GreaterOrEqual", Binary<std::greater_equal<double>{}>},
      {"HardSigmoid", HardSigmoidConstant},
      {"Less", Binary<std::less<double>{}>},
      {"LessOrEqual", Binary<std::less_equal<double>{}>},
      {"Max", Variadic<kLarger>},
      {"Min", Variadic<kSmaller>},
      {"Mod", Remainder},
      {"Mul", Binary<std::multiplies<double>{}>},
      {"Neg", Unary<std::negate<double>{}>},
      {"Not", Unary<[](double x) { return x == 0; }>},
      {"Or", Binary<[](double a, double b) { return a != 0 || b != 0; }>},
      {"Pow", Binary<[](double a, double b) { return std::pow(a, b); }>},
      {"QuantizeLinear", QuantisedConstant},
      {"Range", CountFromTo},
      {"Reciprocal", Unary<[](double x) { return 1 / x; }>},
      {"ReduceMax", Reduce<kLarger>},
      {"ReduceMean", MeanOf},
      {"ReduceMin", Reduce<kSmaller>},
      {"ReduceProd", Reduce<std::multiplies<double>{}>},
      {"ReduceSum", Reduce<std::plus<double>{}>},
      {"ReduceSumSquare", ReduceSumSquare},
      {"Relu", Unary<[](double x) { return std::max(x, 0.0); }>},
      {"Shape", ShapeOf},
      {"Sigmoid", Unary<[](double x) { return 1 / (1 + std::exp(-x)); }>},
      {"Size", SizeOf},
      {"Sqrt", Unary<[](double x) { return std::sqrt(x); }>},
      {"Sub", Binary<std::minus<double>{}>},
      {"Sum", Variadic<std::plus<double>{}>},
      {"Tanh", Unary<[](double x) { return std::tanh(x); }>},
      {"Where", Where}};
  return table->contains(op) ? table->at(op) : nullptr;
}

}  // namespace niti::onnx_import
