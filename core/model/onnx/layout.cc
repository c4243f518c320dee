#include "core/model/onnx/layout.h"

#include <algorithm>
#include <cstdlib>

#include "core/ops/layer.h"

namespace niti::onnx_import {
namespace {

Layout WithPixels(Sizes pixels, int64_t channels) {
  Sizes width;
  if (pixels.size() > 1) {
    width = {pixels.back()};
    pixels.pop_back();
  }
  return {{pixels, width, Sizes{channels}}};
}

// How a walk along an axis moves through a layer's output.
struct Direction {
  int side = -1;  // the slowest that changes, if any does
  int64_t step = 0;
};

Direction DirectionOf(Sizes line, const Shape& shape) {
  std::erase_if(line, [](int64_t index) { return index < 0; });
  std::ranges::sort(line);
  const int64_t row = int64_t{shape.width} * shape.channels;
  const int64_t first = line.front();
  const int64_t last = line.back();
  if (first == last) return {};
  const int64_t step = *std::ranges::upper_bound(line, first) - first;
  if (first / row != last / row) return {kHeight, step};
  return {first / shape.channels != last / shape.channels ? kWidth : kChannels, step};
}

}  // namespace

Layout Layout::ChannelsFirst(int64_t rank) {
  if (rank < 2) return Flat(rank);
  Sizes pixels = Iota(rank);
  pixels.erase(pixels.begin() + 1);
  return WithPixels(pixels, 1);
}

Layout Layout::ChannelsLast(int64_t rank) {
  return rank < 2 ? Flat(rank) : WithPixels(Iota(rank - 1), rank - 1);
}

Sizes Layout::Order() const {
  Sizes order;
  for (const Sizes& axes : sides) order.insert(order.end(), axes.begin(), axes.end());
  return order;
}

int Layout::SideOf(int64_t axis) const {
  const auto has = [&](const Sizes& axes) { return std::ranges::count(axes, axis) > 0; };
  return static_cast<int>(std::ranges::find_if(sides, has) - sides.begin());
}

Shape Layout::ShapeOf(const Sizes& dims) const {
  if (CountOf(dims) < 1 || CountOf(dims) > kMaxSampleSize)
    throw InputError("a layer must hold 1 to ", kMaxSampleSize, " values per sample");
  std::array<int, 3> sizes = {1, 1, 1};
  for (size_t side = 0; side < sides.size(); ++side) {
    for (const int64_t axis : sides[side]) sizes[side] *= static_cast<int>(dims[axis]);
  }
  return {sizes[kHeight], sizes[kWidth], sizes[kChannels]};
}

Layout Layout::WithChannels(const Sizes& axes) const {
  Layout result;
  for (const int64_t axis : Order()) {
    const bool named = std::ranges::count(axes, axis) > 0;
    result.sides[named ? kChannels : std::min(SideOf(axis), kWidth)].push_back(axis);
  }
  return result;
}

std::vector<Sizes> LinesOf(const Array& indices) {
  const auto is_value = [](double index) { return index >= 0; };
  const int64_t origin = std::ranges::find_if(*indices.values, is_value) - indices.values->begin();
  if (origin == indices.size()) throw InputError("its input holds nothing of the sample");
  std::vector<Sizes> lines(indices.rank());
  for (int64_t axis = 0; axis < indices.rank(); ++axis) {
    const int64_t stride = indices.Stride(axis);
    const int64_t start = origin - origin / stride % indices.dims[axis] * stride;
    for (int64_t i = 0; i < indices.dims[axis]; ++i)
      lines[axis].push_back(static_cast<int64_t>(indices[start + i * stride]));
  }
  return lines;
}

Layout LayoutOf(const Value& flow) {
  std::vector<Direction> directions;
  for (const Sizes& line : LinesOf(flow.array)) directions.push_back(DirectionOf(line, flow.shape));
  Sizes axes = Iota(flow.array.rank());
  std::ranges::stable_sort(axes, std::greater(),
                           [&](int64_t axis) { return directions[axis].step; });
  Layout seen;
  for (const int64_t axis : axes) {
    if (directions[axis].side >= 0) seen.sides[directions[axis].side].push_back(axis);
  }
  // Axes that do not move say nothing, so a usual layout that agrees with the rest decides for
  // them.
  for (const Layout& usual :
       {Layout::ChannelsFirst(flow.array.rank()), Layout::ChannelsLast(flow.array.rank())}) {
    Layout moving = usual;
    for (Sizes& side : moving.sides)
      std::erase_if(side, [&](int64_t axis) { return directions[axis].side < 0; });
    if (moving.sides == seen.sides) return usual;
  }
  for (const int64_t axis : axes) {
    if (directions[axis].side >= 0) continue;
    auto* const empty = std::ranges::find(seen.sides, Sizes{});
    Sizes& side =
        flow.array.dims[axis] > 1 && empty != seen.sides.end() ? *empty : seen.sides[kHeight];
    side.insert(side.begin(), axis);
  }
  return seen;
}

}  // namespace niti::onnx_import
