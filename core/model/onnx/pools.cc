// Pools, and the reductions that are pools over whole axes.

#include <algorithm>

#include "core/model/onnx/arrange.h"
#include "core/model/onnx/layers.h"
#include "core/model/onnx/windows.h"

namespace niti::onnx_import {
namespace {

constexpr int kLargestMaxWindow = 256;

Sliding PoolWindow(const Node& node) {
  Sliding sliding(node, node.Ints("kernel_shape"));
  if (sliding.dilations != Sizes{1, 1}) throw InputError("niti has no dilated pools");
  sliding.FitPads(node.Int("ceil_mode", 0) != 0);
  return sliding;
}

Value AppendPool(Builder& builder, const Sliding& sliding, const nlohmann::json& table) {
  const Value& input = sliding.input();
  Value result = sliding.Append(builder, table, input.shape.channels, sliding.OutputSizes());
  result.range = input.range;
  return sliding.AsOutput(result);
}

// A layout in which the reduced axes make the height, the width or both, and share them with no
// other.
Layout LayoutForReducing(Builder& builder, const Value& flow, const Reduction& reduction) {
  Layout layout = LayoutOf(flow);
  const auto is_reduced = [&](int64_t axis) {
    return reduction.kept_dims[axis] != flow.array.dims[axis];
  };
  const Shape left = layout.ShapeOf(reduction.kept_dims);
  const auto is_pure = [&](int side) {
    return SidesOf(left)[side] == 1 || std::ranges::none_of(layout.sides[side], is_reduced);
  };
  if (is_pure(kHeight) && is_pure(kWidth) &&
      std::ranges::none_of(layout.sides[kChannels], is_reduced))
    return layout;
  builder.DoubtOrder();
  Layout apart;
  for (const int64_t axis : layout.Order()) {
    const int other = apart.sides[kWidth].empty() ? kHeight : kChannels;
    apart.sides[is_reduced(axis) ? kWidth : other].push_back(axis);
  }
  return apart;
}

// In as many pools as the limit on their windows needs.
Value MaxDownTo(Builder& builder, Value flow, const Shape& goal) {
  while (flow.shape != goal) {
    const Shape& shape = flow.shape;
    const int height = std::min(shape.height / goal.height, kLargestMaxWindow);
    const int width = std::min(shape.width / goal.width, kLargestMaxWindow / height);
    const Shape output{CeilDiv(shape.height, height), CeilDiv(shape.width, width), shape.channels};
    const nlohmann::json table = {
        {"type", "maxpool"},
        {"kernel", {height, width}},
        {"padding",
         {0, 0, output.height * height - shape.height, output.width * width - shape.width}}};
    flow = builder.Append(table, {&flow}, output);
  }
  return flow;
}

Value MeanDownTo(Builder& builder, const Value& flow, const Shape& goal) {
  nlohmann::json table = {{"type", "globalpool"}};
  if (goal.pixels() > 1) {
    table = {{"type", "avgpool"},
             {"kernel", {flow.shape.height / goal.height, flow.shape.width / goal.width}}};
  }
  return builder.Append(table, {&flow}, goal);
}

}  // namespace

Value ReadMaxPool(const Node& node, Builder& builder) {
  node.Ignore({"storage_order"});  // of the indices, which are refused
  Sliding sliding = PoolWindow(node);
  // Padding never wins in niti. Nor do zeros around values that are not negative, unless they fill
  // a window.
  Sliding merged = sliding;
  merged.TakeBorder(kLowestPadding, node.budget());
  if (merged.input().range.low >= 0) merged.TakeBorder(kZeroPadding, node.budget());
  bool fits = true;
  for (size_t i = 0; i < 2; ++i) {
    fits = fits &&
           std::max(merged.pads[i], merged.pads[i + 2] + merged.overhang[i]) < merged.kernel[i];
  }
  if (fits) sliding = merged;
  sliding.Place(builder);
  return AppendPool(builder, sliding, sliding.Table("maxpool"));
}

Value ReadAveragePool(const Node& node, Builder& builder) {
  Sliding sliding = PoolWindow(node);
  // A layer counts all its padding or none, and what overhangs is never counted.
  const bool counts_own = node.Int("count_include_pad", 0) != 0;
  const bool counts = sliding.overhang == Sizes(2) && (counts_own || !sliding.is_padded());
  if (counts) {
    sliding.TakeBorder(kZeroPadding, node.budget());
  } else if (counts_own) {
    sliding.PadInput(node.budget());
  }
  sliding.Place(builder);
  nlohmann::json table = sliding.Table("avgpool");
  if (!counts) table["count_padding"] = false;
  if (sliding.covers_all()) table = {{"type", "globalpool"}};
  Value result = AppendPool(builder, sliding, table);
  if (counts && sliding.is_padded()) result.range = result.range.With({0, 0});
  return result;
}

// The mean, the sum or the maximum.
Value ReadReduction(const Node& node, Builder& builder) {
  const Value& flow = node.Flow(0);
  const Reduction reduction(node, flow.array.dims);
  const int64_t terms = flow.array.size() / CountOf(reduction.dims);
  if (terms == 1) return flow.With(flow.array.Reshaped(reduction.dims));
  const Layout layout = LayoutForReducing(builder, flow, reduction);
  const Value input = Arrange(builder, flow, layout);
  builder.Settle();
  const Shape goal = layout.ShapeOf(reduction.kept_dims);
  Value result = node.op().find("Max") != std::string::npos ? MaxDownTo(builder, input, goal)
                                                            : MeanDownTo(builder, input, goal);
  result.array = builder.Indices(reduction.kept_dims, layout).Reshaped(reduction.dims);
  result.range = input.range;
  if (node.op() != "ReduceSum") return result;
  return Affine(builder, result, ScalarArray(static_cast<double>(terms)), ScalarArray(0));
}

}  // namespace niti::onnx_import
