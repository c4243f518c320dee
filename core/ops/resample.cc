#include "core/ops/resample.h"

#include <algorithm>
#include <numeric>

namespace niti {
namespace {

AxisMap IdentityMap(int size) {
  AxisMap map(size);
  for (int i = 0; i < size; ++i) map[i] = {{i}};
  return map;
}

AxisMap Reversed(const AxisMap& map, int sources) {
  AxisMap reversed(sources);
  for (int i = 0; i < std::ssize(map); ++i) {
    for (const Tap& tap : map[i]) reversed[tap.source].push_back({i, tap.weight});
  }
  return reversed;
}

AxisMaps Reversed(const AxisMaps& maps, const Shape& input) {
  std::vector<int> channels(input.channels, -1);
  for (int c = 0; c < std::ssize(maps.channels); ++c) {
    if (maps.channels[c] >= 0) channels[maps.channels[c]] = c;
  }
  return {Reversed(maps.rows, input.height), Reversed(maps.columns, input.width), channels};
}

bool OnlyCopies(const AxisMaps& maps) {
  const auto copies = [](const std::vector<Tap>& taps) {
    return taps.empty() || (taps.size() == 1 && taps[0].weight == kUnitTap);
  };
  return std::ranges::all_of(maps.rows, copies) && std::ranges::all_of(maps.columns, copies);
}

// Of one place's weights, and at least one whole tap.
uint64_t LargestTotal(const AxisMap& map) {
  uint64_t largest = kUnitTap;
  for (const std::vector<Tap>& taps : map) {
    uint64_t total = 0;
    for (const Tap& tap : taps) total += tap.weight;
    largest = std::max(largest, total);
  }
  return largest;
}

int ShiftOf(const AxisMaps& maps) {
  return ShiftToFit(LargestTotal(maps.rows) * LargestTotal(maps.columns), 23);
}

// See Resampled.
std::vector<int32_t> TableOf(const AxisMap& map) {
  std::vector<int32_t> table(map.size() + 1);
  for (size_t i = 0; i < map.size(); ++i) {
    table[i] = static_cast<int32_t>(table.size());
    for (const Tap& tap : map[i]) table.insert(table.end(), {tap.source, tap.weight});
  }
  table[map.size()] = static_cast<int32_t>(table.size());
  return table;
}

// From each channel to its source, if that is the same for all.
std::optional<int> ChannelOffset(const std::vector<int>& channels, int sources) {
  const auto first = std::ranges::find_if(channels, [](int source) { return source >= 0; });
  const int offset = *first - static_cast<int>(first - channels.begin());
  for (int c = 0; c < std::ssize(channels); ++c) {
    const int source = c + offset;
    if (channels[c] != (source >= 0 && source < sources ? source : -1)) return std::nullopt;
  }
  return offset;
}

ValueId AddResampling(LayerBuilder& builder, ValueId input, const AxisMaps& maps) {
  Graph& graph = builder.graph;
  const std::optional<int> offset = ChannelOffset(maps.channels, builder.ShapeOf(input).channels);
  const Shape shape{static_cast<int>(maps.rows.size()), static_cast<int>(maps.columns.size()),
                    static_cast<int>(maps.channels.size())};
  return builder.Accumulate(Op::kResample, shape,
                            {{Slot::kInput, input},
                             {Slot::kWeights, graph.AddArray(TableOf(maps.rows))},
                             {Slot::kOther, graph.AddArray(TableOf(maps.columns))},
                             {Slot::kState, offset ? ValueId() : graph.AddArray(maps.channels)}},
                            {.resample = {ShiftOf(maps), offset.value_or(0)}});
}

}  // namespace

AxisMaps IdentityMaps(const Shape& shape) {
  std::vector<int> channels(shape.channels);
  std::iota(channels.begin(), channels.end(), 0);
  return {IdentityMap(shape.height), IdentityMap(shape.width), channels};
}

std::optional<AxisMaps> ResamplingOf(const LayerInfo& layer) {
  return layer.op->resampling == nullptr ? std::nullopt : layer.op->resampling(layer);
}

ValueId Resample(LayerBuilder& builder, ValueId input, const AxisMaps& maps) {
  const ValueId sums = AddResampling(builder, input, maps);
  return OnlyCopies(maps) ? builder.Narrow(sums, 2 * kTapBits - ShiftOf(maps))
                          : builder.RequantizeOutput(sums);
}

ValueId ResampleGradient(LayerBuilder& builder, ValueId output_gradient, const AxisMaps& maps,
                         int repeat) {
  const Shape& shape = builder.layer.input;
  const AxisMaps reversed = Reversed(maps, shape);
  const ValueId sums = AddResampling(builder, output_gradient, reversed);
  return OnlyCopies(reversed)
             ? builder.Narrow(sums, 2 * kTapBits - ShiftOf(reversed))
             : builder.RequantizeGradient(sums, shape, Purpose::kInputGradient, repeat);
}

ValueId ResampleForward(LayerBuilder& builder) {
  return Resample(builder, builder.input(), ResamplingOf(builder.layer).value_or(AxisMaps()));
}

Gradients ResampleBackward(LayerBuilder& builder, ValueId output_gradient) {
  return {{ResampleGradient(builder, output_gradient,
                            ResamplingOf(builder.layer).value_or(AxisMaps()))}};
}

}  // namespace niti
