// The layers that pick some of their input's values, or put its channels in another order.

#include <algorithm>
#include <set>

#include "core/base/error.h"
#include "core/ops/operators.h"
#include "core/ops/resample.h"

namespace niti::ops {
namespace {

constexpr int kFarthest = kMaxSampleSize;

constexpr Option RangeOption(const char* key) {
  return {.key = key, .kind = Option::Kind::kList, .least = -kFarthest, .most = kFarthest};
}

constexpr Option kSliceOptions[] = {RangeOption("height"), RangeOption("width"),
                                    RangeOption("channels")};
constexpr Option kSplitOptions[] = {{"parts", Option::Kind::kNumber, 2, 1, kFarthest},
                                    {"part", Option::Kind::kNumber, 0, 0, kFarthest},
                                    kAxisOption};
constexpr Option kGatherOptions[] = {{"channels", Option::Kind::kList, 0, 0, kFarthest}};
constexpr Option kShuffleOptions[] = {{"groups", Option::Kind::kNumber, 2, 1, kMaxFan}};

// As Python slices.
std::vector<int> SlicedPlaces(const LayerInfo& layer, int axis) {
  const auto size = static_cast<int>(ExtentsOf(layer.input)[axis]);
  std::vector<int> range = NumbersOf(kSliceOptions[axis], layer.options);
  if (range.empty()) range = {0, size};
  const auto place = [&](int given) {
    return std::clamp(given < 0 ? given + size : given, 0, size);
  };
  std::vector<int> places;
  for (int i = place(range[0]); i < place(range[1]); i += range.size() > 2 ? range[2] : 1)
    places.push_back(i);
  return places;
}

void InferSlice(ShapeInference& inference) {
  Extents extents{};
  for (int axis = 0; axis < std::ssize(extents); ++axis) {
    const std::vector<int> range = NumbersOf(kSliceOptions[axis], inference.layer.options);
    if (range.size() == 1 || range.size() > 3 || (range.size() == 3 && range[2] < 1))
      inference.Refuse(Concat("its '", kSliceOptions[axis].key,
                              "' is not [start, end], or [start, end, step] with a step above 0"));
    extents[axis] = std::ssize(SlicedPlaces(inference.layer, axis));
  }
  inference.SetOutput(extents);
}

std::optional<AxisMaps> SliceMaps(const LayerInfo& layer) {
  AxisMaps maps{.channels = SlicedPlaces(layer, kChannelAxis)};
  for (const int row : SlicedPlaces(layer, 0)) maps.rows.push_back({{row}});
  for (const int column : SlicedPlaces(layer, 1)) maps.columns.push_back({{column}});
  return maps;
}

void InferSplit(ShapeInference& inference) {
  Options& options = inference.layer.options;
  const int parts = NumberOf(kSplitOptions[0], options);
  const int part = NumberOf(kSplitOptions[1], options);
  const int axis = NumberOf(kAxisOption, options);
  const auto size = static_cast<int>(ExtentsOf(inference.layer.input)[axis]);
  if (size % parts != 0)
    inference.Refuse(Concat("cannot split ", size, " into ", parts, " equal parts"));
  if (part >= parts)
    inference.Refuse(
        Concat("has no 'part' ", part, ", since its parts count from 0 to ", parts - 1));
  inference.spec.options =
      options = {{kSliceOptions[axis].key, {size / parts * part, size / parts * (part + 1)}}};
  InferSlice(inference);
}

void InferGather(ShapeInference& inference) {
  const Shape& input = inference.layer.input;
  const std::vector<int> channels = NumbersOf(kGatherOptions[0], inference.layer.options);
  const std::set<int> distinct(channels.begin(), channels.end());
  if (channels.empty() || distinct.size() < channels.size() || *distinct.rbegin() >= input.channels)
    inference.Refuse(
        Concat("needs 'channels', each from 0 to ", input.channels - 1, " and none twice"));
  inference.SetOutput({input.height, input.width, std::ssize(channels)});
}

std::optional<AxisMaps> GatherMaps(const LayerInfo& layer) {
  AxisMaps maps = IdentityMaps(layer.input);
  maps.channels = NumbersOf(kGatherOptions[0], layer.options);
  return maps;
}

void InferShuffle(ShapeInference& inference) {
  const int groups = NumberOf(kShuffleOptions[0], inference.layer.options);
  if (inference.layer.input.channels % groups != 0)
    inference.Refuse(Concat("cannot part its channels into ", groups, " groups"));
}

// From Zhang and others, "ShuffleNet", 2018: the groups' first channels, then their second, and so
// on.
std::optional<AxisMaps> ShuffleMaps(const LayerInfo& layer) {
  const int groups = NumberOf(kShuffleOptions[0], layer.options);
  AxisMaps maps = IdentityMaps(layer.input);
  for (int& c : maps.channels) c = c % groups * (layer.input.channels / groups) + c / groups;
  return maps;
}

constexpr Operator Picking(const char* name, const Operator* becomes,
                           std::span<const Option> options, void (*infer_shape)(ShapeInference&),
                           std::optional<AxisMaps> (*resampling)(const LayerInfo&)) {
  return {.name = name,
          .becomes = becomes,
          .options = options,
          .feature = becomes == nullptr ? name : nullptr,
          .infer_shape = infer_shape,
          .resampling = resampling,
          .forward = ResampleForward,
          .backward = ResampleBackward};
}

}  // namespace

constinit const Operator kSlice = Picking("slice", nullptr, kSliceOptions, InferSlice, SliceMaps);
constinit const Operator kSplit = Picking("split", &kSlice, kSplitOptions, InferSplit, SliceMaps);
constinit const Operator kGather =
    Picking("gather", nullptr, kGatherOptions, InferGather, GatherMaps);
constinit const Operator kShuffle =
    Picking("shuffle", nullptr, kShuffleOptions, InferShuffle, ShuffleMaps);

}  // namespace niti::ops
