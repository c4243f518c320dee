// The operators that slide a window: convolution and pooling.

#include <algorithm>
#include <map>

#include "core/model/float_order.h"
#include "core/model/onnx/builder.h"
#include "core/ops/operators.h"

namespace niti::onnx_import {
namespace {

// A list with an entry for each spatial axis, or two, as one for an image.
Sizes ForImage(Sizes sizes, size_t axes, size_t each, int64_t absent) {
  if (sizes.empty()) sizes.assign(axes * each, absent);
  if (sizes.size() != axes * each) throw InputError("its attributes do not fit its input");
  for (size_t i = 0; axes == 1 && i < each; ++i) sizes.insert(sizes.begin() + 2 * i, absent);
  for (const int64_t size : sizes) {
    if (size < absent || size > kMaxWindow)
      throw InputError("a window's sizes must be from ", absent, " to ", kMaxWindow);
  }
  return sizes;
}

struct Sliding {
  Sliding(const Node& node, Builder& builder, const Sizes& kernel_shape)
      : flow(node.Flow(0)), placement(builder.Place(flow)) {
    const Sizes& dims = flow.array.dims;
    const size_t axes = dims.size() - 2;
    const Sizes kernel = ForImage(kernel_shape, axes, 1, 1);
    const Sizes strides = ForImage(node.Ints("strides"), axes, 1, 1);
    Sizes pads = ForImage(node.Ints("pads"), axes, 2, 0);
    if (ForImage(node.Ints("dilations"), axes, 1, 1) != Sizes{1, 1})
      throw InputError("niti has no dilated windows");
    const std::string mode = node.Text("auto_pad", "NOTSET");
    for (size_t i = 0; i < 2; ++i) {
      const int64_t extent = i + axes < 2 ? 1 : dims[i + axes];
      if (mode.starts_with("SAME")) {
        const int64_t total = std::max<int64_t>(
            0, (CeilDiv(extent, strides[i]) - 1) * strides[i] + kernel[i] - extent);
        pads[i] = (total + (mode == "SAME_LOWER" ? 1 : 0)) / 2;
        pads[i + 2] = total - pads[i];
      }
      const int64_t spare = extent + pads[i] + pads[i + 2] - kernel[i];
      if (spare < 0) throw InputError("its window is larger than its input");
      const int64_t last = RoundUp(spare, strides[i]);
      const int64_t overhang =
          node.Int("ceil_mode", 0) != 0 && last < extent + pads[i] ? last - spare : 0;
      pads_itself = pads_itself || pads[i] + pads[i + 2] > 0;
      overhangs = overhangs || overhang > 0;
      pads[i] += placement.pads[i];
      pads[i + 2] += placement.pads[i + 2] + overhang;
    }
    if (std::ranges::max(pads) > kMaxWindow) throw InputError("its padding is too large");
    const int y = placement.turned ? 1 : 0;
    const auto at = [](const Sizes& sizes, int i) { return static_cast<int>(sizes[i]); };
    window = {at(kernel, y),
              at(kernel, 1 - y),
              at(strides, y),
              at(strides, 1 - y),
              at(pads, y),
              at(pads, 1 - y),
              at(pads, y + 2) - at(pads, y),
              at(pads, 3 - y) - at(pads, 1 - y)};
  }

  bool covers_all() const {
    return !window.is_padded() && window.height == placement.shape.height &&
           window.width == placement.shape.width;
  }

  Value Append(Builder& builder, const LayerSpec& layer, int channels,
               FloatLayer floats = {}) const {
    const Shape output = window.Output(placement.shape, channels);
    Value result = builder.Append(layer, {&flow}, output, std::move(floats));
    Sizes& dims = result.array.dims;
    if (placement.turned) std::swap(dims[2], dims[3]);
    if (flow.array.rank() == 3) result.array = result.array.Reshaped({1, channels, dims[3]});
    return result;
  }

  const Value& flow;
  Builder::Placement placement;
  Window window;
  bool pads_itself = false;
  bool overhangs = false;
};

Value Conv(const Node& node, Builder& builder) {
  const Array& weights = node.Constant(1);
  if (weights.rank() < 3 || weights.size() == 0) throw InputError("its weights are no kernel");
  const Sliding sliding(node, builder, {weights.dims.begin() + 2, weights.dims.end()});
  const auto filters = static_cast<int>(weights.dims[0]);
  const int channels = sliding.placement.shape.channels;
  const int64_t groups = node.Int("group", 1);
  if (channels % weights.dims[1] != 0 || channels / weights.dims[1] != groups)
    throw InputError("its weights do not fit its ", channels, " channels");
  FloatLayer floats{std::vector<double>(weights.size()), std::vector<double>(filters)};
  const FloatOrder order{filters, weights.dims[1], weights.size()};
  for (int64_t i = 0; i < order.size; ++i) floats.weights[order.Ours(i)] = weights[i];
  if (node.Has(2)) floats.bias = *node.Constant(2).Reshaped({filters}).values;
  LayerSpec layer{&ops::kConv, filters, sliding.window};
  layer.groups = static_cast<int>(groups);
  if (groups == 1 && sliding.covers_all()) layer = {&ops::kDense, filters};
  return sliding.Append(builder, layer, filters, std::move(floats));
}

Sizes PoolWindow(const Node& node) {
  const Sizes& dims = node.Flow(0).array.dims;
  if (!node.proto.op_type().starts_with("Global")) return node.Ints("kernel_shape", {0, 0, 0});
  return {dims.begin() + std::min<int64_t>(2, std::ssize(dims)), dims.end()};
}

Value MaxPool(const Node& node, Builder& builder) {
  const Sliding sliding(node, builder, PoolWindow(node));
  if (std::ranges::max(sliding.placement.pads) > 0 && !sliding.flow.non_negative)
    throw InputError("zeros around negative values would win the pooling, which niti cannot copy");
  Value result = sliding.Append(builder, {&ops::kMaxPool, 0, sliding.window},
                                sliding.placement.shape.channels);
  result.non_negative = sliding.flow.non_negative;
  return result;
}

Value AveragePool(const Node& node, Builder& builder) {
  const Sliding sliding(node, builder, PoolWindow(node));
  if (sliding.overhangs || (sliding.pads_itself && node.Int("count_include_pad", 0) == 0))
    throw InputError("niti counts padding in an average, and this does not");
  const LayerSpec layer = sliding.covers_all() ? LayerSpec{&ops::kGlobalPool}
                                               : LayerSpec{&ops::kAvgPool, 0, sliding.window};
  Value result = sliding.Append(builder, layer, sliding.placement.shape.channels);
  result.non_negative = sliding.flow.non_negative;
  return result;
}

}  // namespace

std::optional<Value> AsWindowLayer(const Node& node, Builder& builder) {
  const std::map<std::string_view, Value (*)(const Node&, Builder&)> table = {
      {"AveragePool", AveragePool},
      {"Conv", Conv},
      {"GlobalMaxPool", MaxPool},
      {"MaxPool", MaxPool}};
  const auto found = table.find(node.proto.op_type());
  if (found == table.end()) return std::nullopt;
  return found->second(node, builder);
}

}  // namespace niti::onnx_import
