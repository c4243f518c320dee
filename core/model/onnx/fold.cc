// The arithmetic that exporters leave to be done on shapes and weights.

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>

#include "core/model/onnx/node.h"

namespace niti::onnx_import {
namespace {

template <typename Function>
Array Combine(const Array& a, const Array& b, Budget& budget, const Function& function) {
  Sizes dims = a.rank() > b.rank() ? a.dims : b.dims;
  const Sizes& other = a.rank() > b.rank() ? b.dims : a.dims;
  for (size_t i = 1; i <= other.size(); ++i) {
    if (int64_t& size = dims[dims.size() - i]; size == 1) size = other[other.size() - i];
  }
  std::vector<double> values = *Broadcast(a, dims, budget).values;
  const Array second = Broadcast(b, dims, budget);
  for (int64_t i = 0; i < second.size(); ++i) values[i] = function(values[i], second[i]);
  return MakeArray(dims, std::move(values), a.whole);
}

template <typename Function>
Array Each(const Array& array, const Function& function) {
  std::vector<double> values = *array.values;
  for (double& value : values) value = function(value);
  return MakeArray(array.dims, std::move(values), array.whole);
}

Array Truncated(const Array& array) {
  return array.whole ? Each(array, [](double value) { return std::trunc(value); }) : array;
}

template <typename Function>
Array Arithmetic(const Node& node) {
  return Truncated(Combine(node.Constant(0), node.Constant(1), node.budget, Function()));
}

Array Sqrt(const Node& node) {
  return Each(node.Constant(0), [](double value) { return std::sqrt(value); });
}

Array Reciprocal(const Node& node) {
  return Each(node.Constant(0), [](double value) { return 1 / value; });
}

Array Cast(const Node& node) {
  using Type = onnx::TensorProto;
  Array array = node.Constant(0);
  const int64_t to = node.Int("to", 0);
  array.whole = to != Type::FLOAT && to != Type::DOUBLE && to != Type::FLOAT16;
  return Truncated(array);
}

Array Join(const Node& node) {
  const Array& first = node.Constant(0);
  const int64_t axis = first.Axis(node.Int("axis", 0));
  Sizes dims = first.dims;
  dims[axis] = 0;
  for (size_t i = 0; i < node.inputs.size(); ++i) {
    Sizes other = node.Constant(i).dims;
    if (other.size() == dims.size()) other[axis] = dims[axis] += other[axis];
    if (other != dims) throw InputError("its operands' shapes do not match");
  }
  std::vector<double> values;
  const int64_t runs = CountOf(dims) == 0 ? 0 : CountOf({dims.begin(), dims.begin() + axis});
  node.budget.Spend(runs * std::ssize(node.inputs));
  for (int64_t run = 0; run < runs; ++run) {
    for (const Value* input : node.inputs) {
      const int64_t size = input->array.size() / runs;
      const auto from = input->array.values->begin() + run * size;
      values.insert(values.end(), from, from + size);
    }
  }
  return MakeArray(dims, std::move(values), first.whole);
}

Array ConstantOfShape(const Node& node) {
  const onnx::AttributeProto* value = node.Attribute("value");
  const Array one =
      value == nullptr ? MakeArray({}, {0}) : ReadTensor(value->t(), node.folder, node.budget);
  const Sizes dims = node.Constant(0).AsSizes();
  CountOf(dims);
  return Broadcast(one.Reshaped({}), dims, node.budget);
}

Array DequantizeLinear(const Node& node) {
  Array values = node.Constant(0);
  values.whole = false;
  const auto along_axis = [&](const Array& list) {
    if (list.size() == 1) return list.Reshaped({});
    Sizes dims(values.rank(), 1);
    dims[values.Axis(node.Int("axis", 1))] = list.size();
    return list.Reshaped(dims);
  };
  if (node.Has(2))
    values = Combine(values, along_axis(node.Constant(2)), node.budget, std::minus());
  return Combine(values, along_axis(node.Constant(1)), node.budget, std::multiplies());
}

Array ShapeOf(const Node& node) {
  const Sizes& dims = node.Input(0).array.dims;
  const int64_t rank = std::ssize(dims);
  const auto inside = [&](int64_t at) {
    return std::clamp<int64_t>(at < 0 ? at + rank : at, 0, rank);
  };
  std::vector<double> sizes;
  for (int64_t i = inside(node.Int("start", 0)); i < inside(node.Int("end", rank)); ++i)
    sizes.push_back(static_cast<double>(dims[i]));
  return MakeArray({std::ssize(sizes)}, sizes, true);
}

}  // namespace

std::optional<Array> Folded(const Node& node) {
  if (node.proto.op_type() == "Shape") return ShapeOf(node);
  const std::map<std::string_view, Array (*)(const Node&)> table = {
      {"Add", Arithmetic<std::plus<>>},
      {"Cast", Cast},
      {"Concat", Join},
      {"ConstantOfShape", ConstantOfShape},
      {"DequantizeLinear", DequantizeLinear},
      {"Div", Arithmetic<std::divides<>>},
      {"Mul", Arithmetic<std::multiplies<>>},
      {"Reciprocal", Reciprocal},
      {"Sqrt", Sqrt},
      {"Sub", Arithmetic<std::minus<>>}};
  const auto found = table.find(node.proto.op_type());
  const auto flows = [](const Value* input) { return input != nullptr && input->is_flow(); };
  if (found == table.end() || std::ranges::any_of(node.inputs, flows)) return std::nullopt;
  return found->second(node);
}

}  // namespace niti::onnx_import
