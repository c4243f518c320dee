#include "core/model/onnx/arrange.h"

#include <algorithm>
#include <optional>

#include "core/model/onnx/select.h"
#include "core/ops/layer.h"

namespace niti::onnx_import {
namespace {

std::array<int64_t, 3> PlacesOf(int64_t index, const Shape& shape) {
  const int64_t pixel = index / shape.channels;
  return {pixel / shape.width, pixel % shape.width, index % shape.channels};
}

// The selection from a layer of this shape that gives `grid`, whose axes are niti's, if there is
// one.
std::optional<Selection> SelectionOf(const Array& grid, const Shape& shape) {
  const std::vector<Sizes> lines = LinesOf(grid);
  Selection selection;
  for (const int side : {kHeight, kWidth, kChannels}) {
    for (const int64_t index : lines[side])
      selection[side].push_back(index < 0 ? kZeroPadding : PlacesOf(index, shape)[side]);
  }
  const double* next = grid.values->data();
  for (const int64_t y : selection[kHeight]) {
    for (const int64_t x : selection[kWidth]) {
      const int64_t pixel = y < 0 || x < 0 ? -1 : (y * shape.width + x) * shape.channels;
      for (const int64_t c : selection[kChannels]) {
        if (*next++ != static_cast<double>(pixel < 0 || c < 0 ? kZeroPadding : pixel + c))
          return std::nullopt;
      }
    }
  }
  if (!CanSelect(selection)) return std::nullopt;
  return selection;
}

// Drops the rows, columns and channels that the flow does not use.
Value Compact(Builder& builder, const Value& flow) {
  const std::array<int, 3> sides = SidesOf(flow.shape);
  std::array<Sizes, 3> moved;  // where each place goes; at first, whether it is used
  for (const int side : {kHeight, kWidth, kChannels}) moved[side].resize(sides[side]);
  builder.budget().Scan(flow.array.size() + flow.shape.size());
  for (const double index : *flow.array.values) {
    if (index < 0) continue;
    const auto places = PlacesOf(static_cast<int64_t>(index), flow.shape);
    for (const int side : {kHeight, kWidth, kChannels}) moved[side][places[side]] = 1;
  }
  Selection kept;
  for (const int side : {kHeight, kWidth, kChannels}) {
    for (int place = 0; place < sides[side]; ++place) {
      if (std::exchange(moved[side][place], std::ssize(kept[side])) != 0)
        kept[side].push_back(place);
    }
  }
  if (!CanSelect(kept)) return flow;
  const Value result = Select(builder, flow, kept);
  if (result.shape == flow.shape) return flow;
  builder.budget().Spend(flow.array.size());
  return result.With(Each(flow.array, [&](double index) {
    if (index < 0) return index;
    const auto [y, x, c] = PlacesOf(static_cast<int64_t>(index), flow.shape);
    return static_cast<double>((moved[kHeight][y] * result.shape.width + moved[kWidth][x]) *
                                   result.shape.channels +
                               moved[kChannels][c]);
  }));
}

// Gathers the flow's elements in the order of its array. A layer of n values is cut into as many
// equal blocks as have the same order, and the channels of those are gathered.
Value GatherInBlocks(Builder& builder, const Value& flow, const Shape& shape) {
  const Array& grid = flow.array;
  for (int64_t block = 1; block <= std::min(grid.size(), kMaxFan); ++block) {
    const int64_t blocks = grid.size() / block;
    if (grid.size() % block != 0 || flow.shape.size() % blocks != 0) continue;
    const Shape cut{static_cast<int>(blocks), 1, static_cast<int>(flow.shape.size() / blocks)};
    builder.budget().Scan(block);
    const std::optional<Selection> selection = SelectionOf(grid.Reshaped({blocks, 1, block}), cut);
    if (!selection || (*selection)[kHeight] != Iota(blocks) || cut.channels > kMaxFan) continue;
    return WithShape(builder, Select(builder, WithShape(builder, flow, cut), *selection), shape);
  }
  throw InputError("its input has been rearranged in a way that niti cannot follow");
}

// The flow's array has niti's axes, and is what the result's layer is to hold.
Value Realise(Builder& builder, Value flow, const Shape& shape) {
  if (std::ranges::min(*flow.array.values) == kLowestPadding)
    throw InputError("only a max pool can take padding with minus infinity");
  if (const auto selection = SelectionOf(flow.array, flow.shape))
    return Select(builder, flow, *selection);
  flow = Compact(builder, flow);
  // It may be a selection from the same values in another shape.
  Shape source;
  std::vector<Sizes> lines = LinesOf(flow.array);
  for (const int side : {kHeight, kWidth, kChannels}) {
    std::erase(lines[side], kZeroPadding);
    std::ranges::sort(lines[side]);
    source =
        ShapeWith(source, side, std::ranges::unique(lines[side]).begin() - lines[side].begin());
  }
  if (source.size() == flow.shape.size()) {
    if (const auto selection = SelectionOf(flow.array, source))
      return Select(builder, WithShape(builder, flow, source), *selection);
  }
  builder.DoubtOrder();
  return GatherInBlocks(builder, flow, shape);
}

}  // namespace

Value Arrange(Builder& builder, const Value& flow, const Layout& layout) {
  const Shape shape = layout.ShapeOf(flow.array.dims);
  const Array wanted = builder.Indices(flow.array.dims, layout);
  builder.budget().Scan(wanted.size());
  Value result;
  if (shape.size() == flow.shape.size() &&
      (flow.array.values == wanted.values || *flow.array.values == *wanted.values)) {
    result = WithShape(builder, flow, shape);
  } else {
    Budget scratch;
    const Array grid = Transposed(flow.array, layout.Order(), scratch);
    result = Realise(builder, flow.With(grid.Reshaped({shape.height, shape.width, shape.channels})),
                     shape);
  }
  result.array = wanted;
  result.ended = flow.ended;
  return result;
}

bool IsWhole(const Value& flow, Budget& budget) {
  if (flow.array.size() != flow.shape.size()) return false;
  budget.Scan(flow.array.size());
  std::vector<char> seen(flow.array.size());
  char* const marks = seen.data();
  for (const double *next = flow.array.values->data(), *end = next + seen.size(); next != end;
       ++next) {
    if (*next < 0 || std::exchange(marks[static_cast<size_t>(*next)], 1) != 0) return false;
  }
  return true;
}

Value Whole(Builder& builder, const Value& flow) {
  if (IsWhole(flow, builder.budget())) return flow;
  Value compact = Compact(builder, flow);
  compact.ended = flow.ended;
  return IsWhole(compact, builder.budget()) ? compact : Arrange(builder, compact, LayoutOf(flow));
}

}  // namespace niti::onnx_import
