// The operators that only move elements about.

#include <algorithm>
#include <map>
#include <numeric>

#include "core/model/onnx/node.h"

namespace niti::onnx_import {
namespace {

Sizes FirstAxes(int64_t count) {
  Sizes axes(count);
  std::iota(axes.begin(), axes.end(), 0);
  return axes;
}

Array Same(const Node& /*node*/, const Array& array) { return array; }

Array Reshape(const Node& node, const Array& array) {
  Sizes dims = node.Constant(1).AsSizes();
  if (node.Input(0).is_flow() && !dims.empty() && dims[0] == node.batch) dims[0] = 1;
  for (int64_t i = 0; i < std::ssize(dims); ++i) {
    if (dims[i] == 0 && node.Int("allowzero", 0) == 0) dims[i] = array.dims[array.Axis(i)];
  }
  if (const auto open = std::ranges::find(dims, -1); open != dims.end()) {
    *open = 1;
    *open = array.size() / std::max<int64_t>(CountOf(dims), 1);
  }
  return array.Reshaped(dims);
}

Array Flatten(const Node& node, const Array& array) {
  const int64_t given = node.Int("axis", 1);
  const auto cut = array.dims.begin() + (given == array.rank() ? given : array.Axis(given));
  return array.Reshaped({CountOf({array.dims.begin(), cut}), CountOf({cut, array.dims.end()})});
}

Array Squeeze(const Node& node, const Array& array) {
  Sizes dims = array.dims;
  const Sizes axes = node.Ints(1, "axes");
  for (const int64_t axis : axes) dims[array.Axis(axis)] = -1;
  std::erase(dims, axes.empty() ? 1 : -1);
  return array.Reshaped(dims);
}

Array Unsqueeze(const Node& node, const Array& array) {
  const Sizes axes = node.Ints(1, "axes");
  Array result{Sizes(array.rank() + axes.size(), -1)};
  for (const int64_t axis : axes) result.dims[result.Axis(axis)] = 1;
  for (const int64_t size : array.dims) *std::ranges::find(result.dims, -1) = size;
  return array.Reshaped(result.dims);
}

Array Transpose(const Node& node, const Array& array) {
  const Sizes axes = FirstAxes(array.rank());
  const Sizes order = node.Ints("perm", {axes.rbegin(), axes.rend()});
  if (!std::ranges::is_permutation(order, axes)) throw InputError("'perm' does not fit its input");
  const Picks old = EveryElement(array, node.budget);
  Picks picks;
  for (const int64_t axis : order) picks.push_back(old[axis]);
  return Pick(array, picks, node.budget);
}

Array Gather(const Node& node, const Array& array) {
  const int64_t axis = array.Axis(node.Int("axis", 0));
  const Array& indices = node.Constant(1);
  Picks picks = EveryElement(array, node.budget);
  const int64_t size = array.dims[axis];
  const Sizes old = std::exchange(picks[axis], {});
  for (const int64_t index : indices.AsSizes()) {
    if (index < -size || index >= size) throw InputError("index ", index, " is out of range");
    picks[axis].push_back(old[index < 0 ? index + size : index]);
  }
  Sizes dims = array.dims;
  dims.insert(dims.erase(dims.begin() + axis), indices.dims.begin(), indices.dims.end());
  return Pick(array, picks, node.budget).Reshaped(dims);
}

Array Slice(const Node& node, const Array& array) {
  const Sizes starts = node.Ints(1, "starts");
  const Sizes ends = node.Ints(2, "ends");
  const Sizes axes = node.Ints(3, "axes", FirstAxes(std::ssize(starts)));
  const Sizes steps = node.Ints(4, "steps", Sizes(starts.size(), 1));
  if (ends.size() != starts.size() || axes.size() != starts.size() ||
      std::ssize(axes) > array.rank() || steps.size() != starts.size() ||
      std::ranges::count(steps, 0) > 0)
    throw InputError("its starts, ends, axes and steps do not match");
  Picks picks = EveryElement(array, node.budget);
  for (size_t i = 0; i < axes.size(); ++i) {
    Sizes& places = picks[array.Axis(axes[i])];
    const Sizes old = std::exchange(places, {});
    const int64_t back = steps[i] < 0 ? 1 : 0;
    const auto inside = [&](int64_t at) {
      return std::clamp(at < 0 ? at + std::ssize(old) : at, -back, std::ssize(old) - back);
    };
    const int64_t end = inside(ends[i]);
    for (int64_t at = inside(starts[i]); back == 1 ? at > end : at < end; at += steps[i])
      places.push_back(old[at]);
  }
  return Pick(array, picks, node.budget);
}

Array Pad(const Node& node, const Array& array) {
  const Sizes pads = node.Ints(1, "pads");
  const Sizes axes = node.Ints(3, "axes", FirstAxes(array.rank()));
  if (node.Text("mode", "constant") != "constant" || node.Scalar(2, node.Float("value", 0)) != 0)
    throw InputError("niti pads with zeros alone");
  if (pads.size() != 2 * axes.size() || std::ssize(axes) > array.rank())
    throw InputError("its pads do not fit its input");
  Picks picks = EveryElement(array, node.budget);
  for (size_t i = 0; i < axes.size(); ++i) {
    Sizes& places = picks[array.Axis(axes[i])];
    const int64_t after = pads[i + axes.size()];
    if (pads[i] < 0 || after < 0) throw InputError("niti does not crop");
    node.budget.Spend(pads[i] + after);
    places.insert(places.begin(), pads[i], -1);
    places.insert(places.end(), after, -1);
  }
  return Pick(array, picks, node.budget, node.Input(0).is_flow() ? -1 : 0);
}

}  // namespace

std::optional<Array> Rearranged(const Node& node) {
  const std::map<std::string_view, Array (*)(const Node&, const Array&)> table = {
      {"Dropout", Same},       {"Flatten", Flatten}, {"Gather", Gather},
      {"Identity", Same},      {"Pad", Pad},         {"Reshape", Reshape},
      {"Slice", Slice},        {"Squeeze", Squeeze}, {"Transpose", Transpose},
      {"Unsqueeze", Unsqueeze}};
  const auto found = table.find(node.proto.op_type());
  if (found == table.end()) return std::nullopt;
  return found->second(node, node.Input(0).array);
}

}  // namespace niti::onnx_import
