#include "core/model/onnx/select.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <ranges>
#include <set>

#include "core/ops/layer.h"

namespace niti::onnx_import {
namespace {

using Table = nlohmann::json;

constexpr const char* kSideKeys[] = {"height", "width", "channels"};
constexpr size_t kMostRuns = 32;  // each costs a layer

struct Run {
  int64_t start;
  int64_t step;
  int64_t count;
};

// Parts a list into runs that rise in equal steps.
std::vector<Run> RunsOf(const Sizes& places) {
  std::vector<Run> runs;
  for (size_t i = 0; i < places.size(); ++i) {
    const int64_t step = i == 0 ? 0 : places[i] - places[i - 1];
    if (step > 0 && (runs.back().count == 1 || runs.back().step == step)) {
      runs.back().step = step;
      ++runs.back().count;
    } else {
      runs.push_back({places[i], 1, 1});
    }
  }
  return runs;
}

// Removes the padding at both ends, and returns how much there was at each.
std::pair<int64_t, int64_t> TrimPadding(Sizes& places) {
  const auto is_value = [](int64_t place) { return place != kZeroPadding; };
  const int64_t before = std::ranges::find_if(places, is_value) - places.begin();
  places.erase(places.begin(), places.begin() + before);
  const int64_t after =
      std::ranges::find_if(places | std::views::reverse, is_value) - places.rbegin();
  places.resize(places.size() - after);
  return {before, after};
}

bool AreDistinct(const Sizes& places) {
  return std::set(places.begin(), places.end()).size() == places.size();
}

// The coordinates with which a nearest resize of the span of `places` gives them, or null.
const char* NearestCoordinates(const Sizes& places) {
  const int64_t in = places.back() - places.front() + 1;
  const int64_t out = std::ssize(places);
  const auto gives = [&](int64_t times, int64_t plus, int64_t over) {
    for (int64_t i = 0; i < out; ++i) {
      if (places[i] - places.front() != (i * times + plus) / over) return false;
    }
    return true;
  };
  if (in < 1 || out < 2) return nullptr;
  if (gives(in, 0, out)) return "asymmetric";
  if (gives(2 * in, in, 2 * out)) return "half_pixel";
  return gives(2 * (in - 1), out - 1, 2 * (out - 1)) ? "align_corners" : nullptr;
}

// For a layer that only moves values.
Value Move(Builder& builder, const Table& table, const Value& flow, const Shape& shape) {
  Value result = builder.Append(table, {&flow}, shape);
  result.range = flow.range;
  return result;
}

Value SliceLayer(Builder& builder, Value flow, const std::array<Run, 3>& runs) {
  Table table = {{"type", "slice"}};
  Shape shape = flow.shape;
  for (const int side : {kHeight, kWidth, kChannels}) {
    const auto [start, step, count] = runs[side];
    const int64_t end = start + (count - 1) * step + 1;
    const int64_t length = SidesOf(flow.shape)[side];
    shape = ShapeWith(shape, side, count);
    if (count == length || (step == 1 && builder.Unpad(flow, side, start, length - end))) continue;
    table[kSideKeys[side]] = step == 1 ? Table{start, end} : Table{start, end, step};
  }
  return table.size() == 1 ? flow : Move(builder, table, flow, shape);
}

std::array<Run, 3> WholeRuns(const Shape& shape) {
  return {Run{0, 1, shape.height}, Run{0, 1, shape.width}, Run{0, 1, shape.channels}};
}

Value GatherLayer(Builder& builder, const Value& flow, const Sizes& places) {
  const int channels = flow.shape.channels;
  const Shape shape = ShapeWith(flow.shape, kChannels, std::ssize(places));
  // A shuffle's second channel is the first of its second group.
  const int64_t groups = channels / std::max<int64_t>(places[1], 1);
  bool shuffles = shape == flow.shape && groups * places[1] == channels;
  for (int64_t i = 0; shuffles && i < channels; ++i)
    shuffles = places[i] == i % groups * places[1] + i / groups;
  return Move(builder,
              shuffles ? Table{{"type", "shuffle"}, {"groups", groups}}
                       : Table{{"type", "gather"}, {"channels", places}},
              flow, shape);
}

Value JoinRuns(Builder& builder, Value flow, int side, const Sizes& places) {
  flow.exclusive = false;
  std::vector<Value> parts;
  std::array<Run, 3> runs = WholeRuns(flow.shape);
  for (const Run& run : RunsOf(places)) {
    runs[side] = run;
    parts.push_back(SliceLayer(builder, flow, runs));
  }
  return builder.Join(std::move(parts), side);
}

// Resizes and padding work on pixels, so the channels are laid along the width for them.
Value SelectChannelsAsWidth(Builder& builder, const Value& flow, const Sizes& places) {
  const auto pixels = static_cast<int>(flow.shape.pixels());
  const Value turned = WithShape(builder, flow, {pixels, flow.shape.channels, 1});
  return WithShape(builder, Select(builder, turned, {Iota(pixels), places, {0}}),
                   ShapeWith(flow.shape, kChannels, std::ssize(places)));
}

// Makes all but the padding.
Value SelectValues(Builder& builder, Value flow, Selection selection) {
  // First one slice, which also cuts each side that is to be resized down to its span.
  std::array<Run, 3> runs = WholeRuns(flow.shape);
  std::array<const char*, 3> resized{};
  for (const int side : {kHeight, kWidth, kChannels}) {
    Sizes& places = selection[side];
    const int64_t first = places.front();
    if (const std::vector<Run> all = RunsOf(places); all.size() == 1) {
      runs[side] = all.front();
      places.clear();
    } else if (side != kChannels || !AreDistinct(places)) {
      resized[side] = NearestCoordinates(places);
      if (resized[side] == nullptr) continue;
      runs[side] = {first, 1, places.back() - first + 1};
      for (int64_t& place : places) place -= first;
    }
  }
  flow = SliceLayer(builder, flow, runs);
  for (const int side : {kChannels, kHeight, kWidth}) {
    const Sizes& places = selection[side];
    if (places.empty()) continue;
    if (resized[side] == nullptr) {
      flow = side == kChannels && AreDistinct(places) ? GatherLayer(builder, flow, places)
                                                      : JoinRuns(builder, flow, side, places);
    } else if (side == kChannels) {
      flow = SelectChannelsAsWidth(builder, flow, places);
    } else {
      Shape shape = ShapeWith(flow.shape, side, std::ssize(places));
      if (side == kHeight && resized[kWidth] == resized[kHeight])
        shape = ShapeWith(shape, kWidth, std::ssize(std::exchange(selection[kWidth], {})));
      flow = Move(builder,
                  {{"type", "resize"},
                   {"size", {shape.height, shape.width}},
                   {"coordinates", resized[side]}},
                  flow, shape);
    }
  }
  return flow;
}

}  // namespace

bool CanSelect(const Selection& selection) {
  for (const int side : {kHeight, kWidth, kChannels}) {
    Sizes places = selection[side];
    const auto [before, after] = TrimPadding(places);
    if (places.empty() || std::ranges::min(places) < 0 || std::max(before, after) > kMaxWindow)
      return false;
    if (RunsOf(places).size() > kMostRuns && NearestCoordinates(places) == nullptr &&
        (side != kChannels || !AreDistinct(places)))
      return false;
  }
  return true;
}

Value Select(Builder& builder, Value flow, Selection selection) {
  const auto [top, bottom] = TrimPadding(selection[kHeight]);
  const auto [left, right] = TrimPadding(selection[kWidth]);
  const auto [before, after] = TrimPadding(selection[kChannels]);
  flow = SelectValues(builder, flow, selection);
  if (before + after > 0) {
    Sizes places = Iota(flow.shape.channels);
    places.insert(places.begin(), before, kZeroPadding);
    places.insert(places.end(), after, kZeroPadding);
    flow = SelectChannelsAsWidth(builder, flow, places);
  }
  if (top + bottom + left + right == 0) return flow;
  // The average of one value is that value.
  flow.range = flow.range.With({0, 0});
  return Move(builder,
              {{"type", "avgpool"}, {"kernel", 1}, {"padding", {top, left, bottom, right}}}, flow,
              {static_cast<int>(top + flow.shape.height + bottom),
               static_cast<int>(left + flow.shape.width + right), flow.shape.channels});
}

Value WithShape(Builder& builder, const Value& flow, const Shape& shape) {
  Value result = flow;
  if (shape != flow.shape) {
    builder.DoubtOrder();
    result = Move(builder, {{"type", "reshape"}, {"shape", SidesOf(shape)}}, flow, shape);
  }
  return result;
}

}  // namespace niti::onnx_import
