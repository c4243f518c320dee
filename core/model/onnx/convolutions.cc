// The operators that become convolutions and dense layers.

#include <algorithm>

#include "core/model/float_order.h"
#include "core/model/onnx/arrange.h"
#include "core/model/onnx/layers.h"
#include "core/model/onnx/windows.h"

namespace niti::onnx_import {
namespace {

const Array& KernelOf(const Node& node) {
  const Array& weights = node.Constant(1);
  if (weights.rank() < 3 || weights.size() == 0) throw InputError("its weights are no kernel");
  return weights;
}

// `weights` are [filter][channel in its group][y][x].
FloatLayer FloatsOf(const Node& node, const Sliding& sliding, Array weights) {
  const int64_t filters = weights.dims[0];
  if (sliding.turned()) weights = Transposed(weights, {0, 1, 3, 2}, node.budget());
  FloatLayer floats{std::vector<double>(weights.size()), std::vector<double>(filters)};
  const FloatOrder order{filters, weights.dims[1], weights.size()};
  for (int64_t i = 0; i < order.size; ++i) floats.weights[order.Ours(i)] = weights[i];
  if (node.Has(2)) floats.bias = *node.Constant(2).Reshaped({filters}).values;
  return floats;
}

// The weights of the ordinary convolution that equals a transposed one.
Array Untransposed(const Array& weights, const Sizes& kernel, int64_t groups, Budget& budget) {
  const int64_t channels = weights.dims[0] / groups;
  const int64_t places = kernel[0] * kernel[1];
  const Sizes forwards = Iota(places);
  const Array flipped = Take(weights.Reshaped({groups, channels, weights.dims[1], places}), 3,
                             {forwards.rbegin(), forwards.rend()}, budget);
  return Transposed(flipped, {0, 2, 1, 3}, budget)
      .Reshaped({groups * weights.dims[1], channels, kernel[0], kernel[1]});
}

// Multiplies the flow along an axis by a matrix of [depth][units].
Value Project(Builder& builder, const Value& flow, int64_t axis, const Array& matrix) {
  const int64_t depth = flow.array.dims[axis];
  if (matrix.rank() != 2 || matrix.size() == 0 || matrix.dims[0] != depth)
    throw InputError("its weights are not a matrix that fits its input");
  const int64_t units = matrix.dims[1];
  Sizes dims = flow.array.dims;
  dims[axis] = units;
  FloatLayer floats{*matrix.values, std::vector<double>(units)};
  Layout layout = Layout::Flat(flow.array.rank());
  nlohmann::json table = {{"type", "dense"}, {"units", units}};
  Value input;
  if (depth == flow.array.size()) {
    // A dense layer takes any order, since its rows can be moved instead.
    input = Whole(builder, flow);
    for (int64_t i = 0; i < depth; ++i) {
      std::copy_n(matrix.values->begin() + i * units, units,
                  floats.weights.begin() + static_cast<int64_t>(input.array[i]) * units);
    }
  } else {
    layout = LayoutOf(flow).WithChannels({axis});
    input = Arrange(builder, flow, layout);
    table = {{"type", "conv"}, {"filters", units}, {"kernel", 1}};
  }
  builder.Settle();
  return builder.Append(table, {&input}, layout.ShapeOf(dims), std::move(floats))
      .With(builder.Indices(dims, layout));
}

}  // namespace

Value ReadConv(const Node& node, Builder& builder) {
  const Array& weights = KernelOf(node);
  Sliding sliding(node, {weights.dims.begin() + 2, weights.dims.end()});
  sliding.FitPads();
  sliding.TakeBorder(kZeroPadding, node.budget());
  sliding.Place(builder);
  const int64_t filters = weights.dims[0];
  const int channels = sliding.input().shape.channels;
  const int64_t groups = node.Int("group", 1);
  if (channels % weights.dims[1] != 0 || channels / weights.dims[1] != groups)
    throw InputError("its weights do not fit its ", channels, " channels");
  nlohmann::json table = sliding.Table("conv");
  table.update({{"filters", filters}, {"groups", groups}});
  if (groups == 1 && sliding.covers_all()) table = {{"type", "dense"}, {"units", filters}};
  const Sizes dims = {filters, weights.dims[1], sliding.kernel[0], sliding.kernel[1]};
  return sliding.AsOutput(sliding.Append(builder, table, filters, sliding.OutputSizes(),
                                         FloatsOf(node, sliding, weights.Reshaped(dims))));
}

Value ReadConvTranspose(const Node& node, Builder& builder) {
  const Array& weights = KernelOf(node);
  Sliding sliding(node, {weights.dims.begin() + 2, weights.dims.end()});
  sliding.Place(builder);
  const int channels = sliding.input().shape.channels;
  const int64_t groups = node.Int("group", 1);
  if (weights.dims[0] != channels || groups < 1 || channels % groups != 0)
    throw InputError("its weights do not fit its ", channels, " channels");
  const Sizes extra = sliding.ForImage(node.Ints("output_padding"), 1, 0);
  Sizes given = node.Ints("output_shape");
  if (given.size() == 1) given.insert(given.begin(), 1);
  if (!given.empty() && given.size() != 2)
    throw InputError("its output_shape does not fit its input");

  // The layer takes the same off both ends, and may put less than a stride back at the far one. Any
  // more is cut from its output.
  Sizes padding(2);
  Sizes output_padding(2);
  Sizes sizes(2);
  std::array<Sizes, 2> kept;
  for (size_t i = 0; i < 2; ++i) {
    const int64_t stride = sliding.strides[i];
    const int64_t full = (sliding.extent(i) - 1) * stride + sliding.span(i);
    int64_t before = sliding.pads[i];
    int64_t length = full + extra[i] - before - sliding.pads[i + 2];
    if (!given.empty() || sliding.auto_pad.starts_with("SAME")) {
      length = given.empty() ? sliding.extent(i) * stride : given[i];
      const int64_t total = std::max<int64_t>(full + extra[i] - length, 0);
      before = sliding.auto_pad == "SAME_UPPER" ? total / 2 : total - total / 2;
    }
    const int64_t after = full - before - length;
    if (length < 1 || after <= -std::max(stride, sliding.dilations[i]))
      throw InputError("its output's size does not fit its input");
    padding[i] = std::clamp<int64_t>(std::min(before, after + stride - 1), 0, sliding.span(i) - 1);
    output_padding[i] = std::max<int64_t>(padding[i] - after, 0);
    sizes[i] = full - 2 * padding[i] + output_padding[i];
    node.budget().Spend(length);
    kept[i] = Iota(length);
    for (int64_t& place : kept[i]) place += before - padding[i];
  }
  const int64_t filters = groups * weights.dims[1];
  nlohmann::json table = sliding.Table("convtranspose");
  table.update({{"filters", filters},
                {"groups", groups},
                {"padding", sliding.Turned(padding)},
                {"output_padding", sliding.Turned(output_padding)}});
  Value result = sliding.Append(
      builder, table, filters, sizes,
      FloatsOf(node, sliding, Untransposed(weights, sliding.kernel, groups, node.budget())));
  for (int64_t i = 0; i < 2; ++i) result.array = Take(result.array, 2 + i, kept[i], node.budget());
  return sliding.AsOutput(result);
}

// Also Gemm. Either operand may be the constant.
Value ReadMatMul(const Node& node, Builder& builder) {
  const bool gemm = node.op() == "Gemm";
  const bool first = node.Input(0).is_flow();
  Value flow = node.Flow(first ? 0 : 1);
  Array matrix = node.Constant(first ? 1 : 0);
  if (flow.array.rank() < 2) throw InputError("its input has no axis for the batch");
  if (gemm && node.Int(first ? "transA" : "transB", 0) != 0)
    flow.array = Transposed(flow.array, {1, 0}, node.budget());
  const bool is_vector = matrix.rank() == 1;
  if (is_vector) {
    matrix = matrix.Reshaped({matrix.size(), 1});
  } else if ((gemm && node.Int(first ? "transB" : "transA", 0) != 0) == first) {
    Budget scratch;
    scratch.Earn(matrix.size());
    matrix = Transposed(matrix, {1, 0}, scratch);
  }
  const int64_t axis = flow.array.rank() - (first ? 1 : 2);
  Value result = Project(builder, flow, axis, matrix);
  if (is_vector) result.array.dims.erase(result.array.dims.begin() + axis);
  if (!gemm) return result;
  const double beta = node.Float("beta", 1);
  return Affine(builder, result, ScalarArray(node.Float("alpha", 1)),
                node.Has(2) ? Each(node.Constant(2), [&](double bias) { return beta * bias; })
                            : ScalarArray(0));
}

}  // namespace niti::onnx_import
