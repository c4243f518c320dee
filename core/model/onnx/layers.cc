// The operators that become layers, or are folded into them, apart from those with windows.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "core/model/onnx/builder.h"
#include "core/ops/operators.h"

namespace niti::onnx_import {
namespace {

// Throws unless the flow has each of its layer's values, and no padding.
void CheckWhole(const Node& node, const Value& flow) {
  node.budget.Spend(flow.array.size() / 8);
  if (flow.array.size() != flow.shape.size() || std::ranges::min(*flow.array.values) < 0)
    throw InputError("its input has been padded or cut");
}

// A constant that meets a flow, as one value for each of the flow's channels.
std::vector<double> ByChannel(const Node& node, const Value& flow, const Array& constant) {
  CheckWhole(node, flow);
  std::vector<double> values(flow.shape.channels);
  if (constant.size() == 1) return std::vector(values.size(), constant[0]);
  // It repeats along the axes that it lacks, so a walk along those must stay in one channel.
  Sizes dims = constant.dims;
  if (constant.rank() > flow.array.rank()) throw InputError("its operands' shapes do not match");
  dims.insert(dims.begin(), flow.array.rank() - constant.rank(), 1);
  const auto along = std::ranges::find(dims, constant.size());
  const int64_t axis = along - dims.begin();
  if (along == dims.end() || flow.array.dims[axis] != constant.size())
    throw InputError("its constant must have one value, or one for each channel");
  std::vector<bool> seen(values.size());
  const int64_t stride = flow.array.Stride(axis);
  for (int64_t i = 0; i < flow.array.size(); ++i) {
    const size_t channel = static_cast<size_t>(flow.array[i]) % values.size();
    const double value = constant[i / stride % constant.size()];
    if (seen[channel] && values[channel] != value)
      throw WrongOrder("its constant differs within a channel, or is NaN");
    seen[channel] = true;
    values[channel] = value;
  }
  return values;
}

// A layer whose output is in the order of its input.
Value InPlace(Builder& builder, const Operator* op, const std::vector<const Value*>& inputs) {
  Value result = builder.Append({op}, inputs, inputs[0]->shape);
  result.array = inputs[0]->array;
  result.non_negative = op != &ops::kAdd;
  return result;
}

Value Relu(const Node& node, Builder& builder) {
  return InPlace(builder, &ops::kRelu, {&node.Flow(0)});
}

Value ElementwiseLayer(const Operator& op, const Node& node, Builder& builder) {
  LayerSpec layer{&op};
  size_t next_input = 1;
  for (const Attribute& attribute : op.attributes) {
    const auto real = [](int64_t millionths) { return static_cast<double>(millionths) / kMillion; };
    const double value = attribute.onnx != nullptr
                             ? node.Float(attribute.onnx, real(attribute.usual))
                             : node.Scalar(next_input++, real(attribute.usual));
    if (!std::isfinite(value) || value < real(attribute.least) || value > real(attribute.most))
      throw InputError(fmt::format("its {} must be from {} to {}", attribute.key,
                                   real(attribute.least), real(attribute.most)));
    layer.attributes[attribute.key] = std::llround(value * kMillion);
  }
  const Value& input = node.Flow(0);
  Value result = builder.Append(std::move(layer), {&input}, input.shape);
  result.array = input.array;
  return result;
}

Value Clip(const Node& node, Builder& builder) {
  const double low = node.Scalar(1, node.Float("min", -HUGE_VAL));
  const double high = node.Scalar(2, node.Float("max", HUGE_VAL));
  if (low != 0 || (high != 6 && !(high > 1e30)))
    throw InputError("niti can only clip from 0 to 6, or from 0 up");
  return InPlace(builder, high == 6 ? &ops::kRelu6 : &ops::kRelu, {&node.Flow(0)});
}

Value Arithmetic(const Node& node, Builder& builder) {
  const std::string& op = node.proto.op_type();
  if (node.Input(0).is_flow() && node.Input(1).is_flow()) {
    const Value& a = node.Flow(0);
    const Value& b = node.Flow(1);
    if (op != "Add") throw InputError("niti can only add the outputs of two layers");
    node.budget.Spend(a.array.size() / 8);
    if (a.shape != b.shape || a.array.dims != b.array.dims || *a.array.values != *b.array.values)
      throw InputError("its operands differ in shape or order");
    return InPlace(builder, &ops::kAdd, {&a, &b});
  }
  const bool swapped = node.Input(1).is_flow();
  if (swapped && op == "Div") throw InputError("niti cannot divide by a layer's output");
  const Value& flow = node.Flow(swapped ? 1 : 0);
  std::vector<double> gains(flow.shape.channels, op == "Sub" && swapped ? -1 : 1);
  std::vector<double> shifts(gains.size());
  std::vector<double>& changed = op == "Add" || op == "Sub" ? shifts : gains;
  changed = ByChannel(node, flow, node.Constant(swapped ? 0 : 1));
  for (double& value : changed) {
    if (op == "Sub" && !swapped) value = -value;
    if (op == "Div") value = 1 / value;
  }
  return builder.Rescale(flow, gains, shifts);
}

Value BatchNormalization(const Node& node, Builder& builder) {
  if (node.Int("training_mode", 0) != 0) throw InputError("it is training; call eval() first");
  const Value& flow = node.Flow(0);
  const auto list = [&](size_t i) {
    Sizes dims(flow.array.rank(), 1);
    dims[flow.array.Axis(1)] = node.Constant(i).size();
    return ByChannel(node, flow, node.Constant(i).Reshaped(dims));
  };
  std::vector<double> gains = list(1);
  std::vector<double> shifts = list(2);
  NormaliseWith(list(3), list(4), node.Float("epsilon", kUsualEpsilon), gains, shifts);
  return builder.Rescale(flow, gains, shifts);
}

// Also MatMul, which has none of the attributes.
Value Gemm(const Node& node, Builder& builder) {
  const Value& flow = node.Flow(0);
  const Array& matrix = node.Constant(1);
  const bool turned = node.Int("transB", 0) != 0;
  const int64_t depth = flow.array.size();
  if (matrix.rank() != 2 || matrix.size() == 0 || matrix.dims[turned ? 1 : 0] != depth ||
      flow.array.rank() < 2 || flow.array.dims.back() != depth || node.Int("transA", 0) != 0)
    throw InputError("niti multiplies a whole sample by a matrix, and this does something else");
  CheckWhole(node, flow);
  const int64_t units = matrix.size() / depth;
  FloatLayer floats{std::vector<double>(matrix.size()), std::vector<double>(units)};
  for (int64_t i = 0; i < depth; ++i) {
    double* row = &floats.weights[static_cast<int64_t>(flow.array[i]) * units];
    for (int64_t u = 0; u < units; ++u) row[u] += matrix[turned ? u * depth + i : i * units + u];
  }
  std::vector<double> bias(units);
  if (node.Has(2)) bias = *Broadcast(node.Constant(2), {1, units}, node.budget).values;
  for (double& value : bias) value *= node.Float("beta", 1);
  floats.Follow(std::vector<double>(units, node.Float("alpha", 1)), bias);
  const auto outputs = static_cast<int>(units);
  Value result =
      builder.Append({&ops::kDense, outputs}, {&flow}, {1, 1, outputs}, std::move(floats));
  result.array.dims = flow.array.dims;
  result.array.dims.back() = units;
  return result;
}

// Also GlobalAveragePool, which has no axes of its own.
Value ReduceMean(const Node& node, Builder& builder) {
  const Value& flow = node.Flow(0);
  CheckWhole(node, flow);
  Sizes axes = node.Ints(1, "axes");
  for (int64_t i = 2; node.proto.op_type() != "ReduceMean" && i < flow.array.rank(); ++i)
    axes.push_back(i);
  Sizes dims = flow.array.dims;
  for (const int64_t axis : axes) dims[flow.array.Axis(axis)] = 1;
  const int channels = flow.shape.channels;
  if (CountOf(dims) != channels) throw WrongOrder("niti averages over all the pixels, or none");
  // The mean is of whole channels if the axis that is left tells them apart.
  std::vector<double> places(channels);
  std::iota(places.begin(), places.end(), 0);
  places = ByChannel(node, flow, MakeArray(dims, places));
  std::vector<double> order(channels, -1);
  for (int c = 0; c < channels; ++c) order[static_cast<size_t>(places[c])] = c;
  if (node.Int("keepdims", 1) == 0) {
    for (const int64_t axis : axes) dims[flow.array.Axis(axis)] = -1;
    std::erase(dims, -1);
  }
  Value result = builder.Append({&ops::kGlobalPool}, {&flow}, {1, 1, channels});
  result.array = MakeArray(dims, order);
  result.non_negative = flow.non_negative;
  return result;
}

Value Softmax(const Node& node, Builder& /*builder*/) {
  Value result = node.Flow(0);
  result.ended = true;
  return result;
}

Value CastToFloat(const Node& node, Builder& /*builder*/) {
  using Type = onnx::TensorProto;
  const int64_t to = node.Int("to", 0);
  if (to != Type::FLOAT && to != Type::DOUBLE && to != Type::FLOAT16)
    throw InputError("niti cannot round between layers");
  return node.Input(0);
}

}  // namespace

std::optional<Value> AsLayer(const Node& node, Builder& builder) {
  const std::map<std::string_view, Value (*)(const Node&, Builder&)> table = {
      {"Add", Arithmetic},
      {"BatchNormalization", BatchNormalization},
      {"Cast", CastToFloat},
      {"Clip", Clip},
      {"Div", Arithmetic},
      {"Gemm", Gemm},
      {"GlobalAveragePool", ReduceMean},
      {"LogSoftmax", Softmax},
      {"MatMul", Gemm},
      {"Mul", Arithmetic},
      {"ReduceMean", ReduceMean},
      {"Relu", Relu},
      {"Softmax", Softmax},
      {"Sub", Arithmetic}};
  const auto found = table.find(node.proto.op_type());
  if (found != table.end()) return found->second(node, builder);
  for (const Operator& op : ops::ElementwiseOperators()) {
    if (op.onnx != nullptr && node.proto.op_type() == op.onnx)
      return ElementwiseLayer(op, node, builder);
  }
  return AsWindowLayer(node, builder);
}

}  // namespace niti::onnx_import
