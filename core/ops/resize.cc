#include <algorithm>

#include "core/ops/operators.h"
#include "core/ops/resample.h"

namespace niti::ops {
namespace {

// Where the outputs lie among the inputs, by ONNX's names.
enum class Coordinates : uint8_t { kAsymmetric, kHalfPixel, kAlignCorners };

constexpr Option kResizeOptions[] = {
    {"scale", Option::Kind::kPair, 0, 1, kMaxWindow},
    {"size", Option::Kind::kPair, 0, 1, kMaxSampleSize},
    {.key = "mode", .kind = Option::Kind::kWord, .words = "nearest linear"},
    {.key = "coordinates",
     .kind = Option::Kind::kWord,
     .usual = -1,
     .words = "asymmetric half_pixel align_corners"}};

void InferResize(ShapeInference& inference) {
  const LayerInfo& layer = inference.layer;
  const bool is_scaled = NumberOf(kResizeOptions[0], layer.options) > 0;
  if (is_scaled == (NumberOf(kResizeOptions[1], layer.options) > 0))
    inference.Refuse("needs either a 'scale' or a 'size'");
  Extents extents = ExtentsOf(layer.input);
  for (const int axis : {0, 1}) {
    extents[axis] = is_scaled ? extents[axis] * NumberOf(kResizeOptions[0], layer.options, axis)
                              : NumberOf(kResizeOptions[1], layer.options, axis);
  }
  inference.SetOutput(extents);
}

AxisMap ResizeMap(int64_t from, int64_t to, bool is_linear, Coordinates coordinates) {
  AxisMap map(to);
  for (int64_t i = 0; i < to; ++i) {
    // The output lies at place / unit.
    int64_t place = 2 * i * from;
    int64_t unit = 2 * to;
    if (coordinates == Coordinates::kHalfPixel) place += from - to;
    if (coordinates == Coordinates::kAlignCorners) {
      place = 2 * i * (from - 1);
      unit = 2 * std::max<int64_t>(to - 1, 1);
    }
    if (!is_linear && coordinates != Coordinates::kAsymmetric) place += unit / 2;
    place = std::clamp<int64_t>(place, 0, (from - 1) * unit);
    const auto before = static_cast<int>(place / unit);
    const auto beyond =
        static_cast<int32_t>(is_linear ? (place % unit * kUnitTap + unit / 2) / unit : 0);
    if (beyond < kUnitTap) map[i].push_back({before, kUnitTap - beyond});
    if (beyond > 0) map[i].push_back({before + 1, beyond});
  }
  return map;
}

std::optional<AxisMaps> ResizeMaps(const LayerInfo& layer) {
  const bool is_linear = NumberOf(kResizeOptions[2], layer.options) == 1;
  const int given = NumberOf(kResizeOptions[3], layer.options);
  const Coordinates usual = is_linear ? Coordinates::kHalfPixel : Coordinates::kAsymmetric;
  const Coordinates coordinates = given < 0 ? usual : static_cast<Coordinates>(given);
  AxisMaps maps = IdentityMaps(layer.input);
  maps.rows = ResizeMap(layer.input.height, layer.output.height, is_linear, coordinates);
  maps.columns = ResizeMap(layer.input.width, layer.output.width, is_linear, coordinates);
  return maps;
}

}  // namespace

constinit const Operator kResize{.name = "resize",
                                 .options = kResizeOptions,
                                 .feature = "resize",
                                 .infer_shape = InferResize,
                                 .resampling = ResizeMaps,
                                 .forward = ResampleForward,
                                 .backward = ResampleBackward};

}  // namespace niti::ops
