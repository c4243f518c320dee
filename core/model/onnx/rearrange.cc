// The operators that only move elements about.

#include <algorithm>
#include <array>
#include <map>
#include <numeric>

#include "core/model/onnx/node.h"

namespace niti::onnx_import {
namespace {

const Array& DataOf(const Node& node) { return node.Input(0).array; }

// A shape that the graph gives, for one sample if it is that of a flow.
Sizes GivenDims(const Node& node) {
  Sizes dims = node.Constant(1).AsSizes();
  if (node.Input(0).is_flow() && !dims.empty() && dims[0] == node.file().batch) dims[0] = 1;
  return dims;
}

Array Dropout(const Node& node) {
  if (node.Scalar(2, 0) != 0) throw InputError("it is training; call eval() first");
  node.Ignore({"ratio", "seed"});
  return DataOf(node);
}

Array Reshape(const Node& node) {
  const Array& array = DataOf(node);
  Sizes dims = GivenDims(node);
  const bool copies = node.Int("allowzero", 0) == 0;
  for (int64_t i = 0; i < std::ssize(dims); ++i) {
    if (dims[i] == 0 && copies) dims[i] = array.dims[array.Axis(i)];
  }
  if (const auto open = std::ranges::find(dims, -1); open != dims.end()) {
    *open = 1;
    *open = array.size() / std::max<int64_t>(CountOf(dims), 1);
  }
  return array.Reshaped(dims);
}

Array Flatten(const Node& node) {
  const Array& array = DataOf(node);
  const int64_t given = node.Int("axis", 1);
  const auto cut = array.dims.begin() + (given == array.rank() ? given : array.Axis(given));
  return array.Reshaped({CountOf({array.dims.begin(), cut}), CountOf({cut, array.dims.end()})});
}

Array Squeeze(const Node& node) {
  const Array& array = DataOf(node);
  Sizes dims = array.dims;
  const Sizes axes = node.Ints(1, "axes");
  for (const int64_t axis : axes) dims[array.Axis(axis)] = -1;
  std::erase(dims, axes.empty() ? 1 : -1);
  return array.Reshaped(dims);
}

Array Unsqueeze(const Node& node) {
  const Array& array = DataOf(node);
  const Sizes axes = node.Ints(1, "axes");
  Array result{Sizes(array.rank() + axes.size(), -1)};
  for (const int64_t axis : axes) result.dims[result.Axis(axis)] = 1;
  for (const int64_t size : array.dims) *std::ranges::find(result.dims, -1) = size;
  return array.Reshaped(result.dims);
}

Array Transpose(const Node& node) {
  const Sizes axes = Iota(DataOf(node).rank());
  return Transposed(DataOf(node), node.Ints("perm", {axes.rbegin(), axes.rend()}), node.budget());
}

Array Gather(const Node& node) {
  const Array& array = DataOf(node);
  const int64_t axis = array.Axis(node.Int("axis", 0));
  const Array& indices = node.Constant(1);
  const int64_t size = array.dims[axis];
  Sizes places = indices.AsSizes();
  for (int64_t& place : places) {
    if (place < -size || place >= size) throw InputError("index ", place, " is out of range");
    if (place < 0) place += size;
  }
  Sizes dims = array.dims;
  dims.insert(dims.erase(dims.begin() + axis), indices.dims.begin(), indices.dims.end());
  return Take(array, axis, places, node.budget()).Reshaped(dims);
}

Array Slice(const Node& node) {
  Array array = DataOf(node);
  const Sizes starts = node.Ints(1, "starts");
  const Sizes ends = node.Ints(2, "ends");
  const Sizes axes = node.Ints(3, "axes", Iota(std::ssize(starts)));
  const Sizes steps = node.Ints(4, "steps", Sizes(starts.size(), 1));
  if (ends.size() != starts.size() || axes.size() != starts.size() ||
      std::ssize(axes) > array.rank() || steps.size() != starts.size() ||
      std::ranges::count(steps, 0) > 0)
    throw InputError("its starts, ends, axes and steps do not match");
  for (size_t i = 0; i < axes.size(); ++i) {
    const int64_t axis = array.Axis(axes[i]);
    const int64_t size = array.dims[axis];
    const int64_t back = steps[i] < 0 ? 1 : 0;
    const auto inside = [&](int64_t at, int64_t least) {
      return std::min(std::max(at < 0 ? at + size : at, least), size - back);
    };
    const int64_t end = inside(ends[i], -back);
    node.budget().Spend(size);
    Sizes places;
    for (int64_t at = inside(starts[i], 0); back == 1 ? at > end : at < end; at += steps[i])
      places.push_back(at);
    array = Take(array, axis, places, node.budget());
  }
  return array;
}

// The place that a padded axis has at `at`, which counts from its first old place, or -1.
int64_t PaddedPlace(int64_t at, int64_t size, const std::string& mode) {
  if (at >= 0 && at < size) return at;
  if (mode == "constant" || size == 0) return -1;
  if (mode == "edge" || size == 1) return at < 0 ? 0 : size - 1;
  const int64_t period = mode == "wrap" ? size : 2 * size - 2;
  const int64_t phase = (at % period + period) % period;
  return phase < size ? phase : period - phase;
}

Array Pad(const Node& node) {
  Array array = DataOf(node);
  const Sizes pads = node.Ints(1, "pads");
  const Sizes axes = node.Ints(3, "axes", Iota(array.rank()));
  const std::string mode = node.Choice("mode", {"constant", "reflect", "edge", "wrap"});
  double fill = node.Has(2) ? node.Scalar(2, 0) : node.Float("value", 0);
  if (node.Input(0).is_flow() && mode == "constant") {
    if (fill != 0 && !(fill < -1e30)) throw InputError("niti pads with no constant but zero");
    fill = fill == 0 ? kZeroPadding : kLowestPadding;
  }
  if (pads.size() != 2 * axes.size() || std::ssize(axes) > array.rank())
    throw InputError("its pads do not fit its input");
  for (size_t i = 0; i < axes.size(); ++i) {
    const int64_t axis = array.Axis(axes[i]);
    const int64_t after = pads[i + axes.size()];
    // A negative pad crops, before anything is added.
    const int64_t cut = std::max<int64_t>(-pads[i], 0);
    const int64_t size = array.dims[axis] - cut + std::min<int64_t>(after, 0);
    if (size < 0) throw InputError("its pads do not fit its input");
    node.budget().Spend(array.dims[axis] + pads[i] + after);
    Sizes places;
    for (int64_t at = -pads[i]; at < array.dims[axis] + after; ++at) {
      const int64_t place = PaddedPlace(at - cut, size, mode);
      places.push_back(place < 0 ? -1 : place + cut);
    }
    array = Take(array, axis, places, node.budget(), fill);
  }
  return array;
}

Array Expand(const Node& node) {
  return Broadcast(DataOf(node), CommonDims(DataOf(node).dims, GivenDims(node)), node.budget());
}

Array Tile(const Node& node) {
  Array array = DataOf(node);
  const Sizes repeats = node.Constant(1).AsSizes();
  if (std::ssize(repeats) != array.rank()) throw InputError("its repeats do not fit its input");
  for (int64_t axis = 0; axis < array.rank(); ++axis) {
    const int64_t length = CountOf({repeats[axis], array.dims[axis]});
    node.budget().Spend(length);
    Sizes places = Iota(length);
    for (int64_t& place : places) place %= array.dims[axis];
    array = Take(array, axis, places, node.budget());
  }
  return array;
}

// DepthToSpace, which is PyTorch's pixel shuffle, and SpaceToDepth.
Array MoveBlocks(const Node& node) {
  const Array& array = DataOf(node);
  const int64_t b = node.Int("blocksize", 0);
  if (array.rank() != 4 || b < 1 || b > 1024) throw InputError("its blocks do not fit its input");
  const auto [n, c, h, w] = std::array{array.dims[0], array.dims[1], array.dims[2], array.dims[3]};
  const auto moved = [&](const Sizes& dims, const Sizes& order) {
    return Transposed(array.Reshaped(dims), order, node.budget());
  };
  if (node.op() == "SpaceToDepth")
    return moved({n, c, h / b, b, w / b, b}, {0, 3, 5, 1, 2, 4})
        .Reshaped({n, c * b * b, h / b, w / b});
  const Array blocks = node.Choice("mode", {"DCR", "CRD"}) == "DCR"
                           ? moved({n, b, b, c / b / b, h, w}, {0, 3, 4, 1, 5, 2})
                           : moved({n, c / b / b, b, b, h, w}, {0, 1, 4, 2, 5, 3});
  return blocks.Reshaped({n, c / b / b, h * b, w * b});
}

Array Identity(const Node& node) { return DataOf(node); }

}  // namespace

ArrayFunction RearrangerOf(std::string_view op) {
  static const auto* const table =
      new std::map<std::string_view, ArrayFunction>{{"DepthToSpace", MoveBlocks},
                                                    {"Dropout", Dropout},
                                                    {"Expand", Expand},
                                                    {"Flatten", Flatten},
                                                    {"Gather", Gather},
                                                    {"Identity", Identity},
                                                    {"Pad", Pad},
                                                    {"Reshape", Reshape},
                                                    {"Slice", Slice},
                                                    {"SpaceToDepth", MoveBlocks},
                                                    {"Squeeze", Squeeze},
                                                    {"Tile", Tile},
                                                    {"Transpose", Transpose},
                                                    {"Unsqueeze", Unsqueeze}};
  return table->contains(op) ? table->at(op) : nullptr;
}

std::vector<Array> SplitParts(const Node& node) {
  const Array& array = DataOf(node);
  const int64_t axis = array.Axis(node.Int("axis", 0));
  const int64_t length = array.dims[axis];
  const int64_t count = node.outputs();
  Sizes sizes = node.Ints(1, "split");
  if (sizes.empty()) {
    sizes.assign(count, CeilDiv(length, count));
    sizes.back() = length - (count - 1) * sizes.back();
  }
  if (node.Int("num_outputs", count) != count || std::ssize(sizes) != count ||
      std::ranges::min(sizes) < 0 || std::ranges::max(sizes) > length ||
      std::accumulate(sizes.begin(), sizes.end(), int64_t{0}) != length)
    throw InputError("its parts do not fit its input");
  node.budget().Spend(length);
  std::vector<Array> parts;
  int64_t start = 0;
  for (const int64_t size : sizes) {
    Sizes places(size);
    std::iota(places.begin(), places.end(), std::exchange(start, start + size));
    parts.push_back(Take(array, axis, places, node.budget()));
  }
  return parts;
}

}  // namespace niti::onnx_import
