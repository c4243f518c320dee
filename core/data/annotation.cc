#include "core/data/annotation.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "core/data/class_sets.h"

namespace niti {
namespace {

// Labelling tools often end a box a pixel or two beyond its photo.
constexpr double kHarmlessExcess = 0.01;

// Nothing if it has no area in its photo.
std::optional<Box> MendedBox(std::array<double, 4> edges, std::string_view place, Tally& tally) {
  if (!std::ranges::all_of(edges, [](double edge) { return std::isfinite(edge); }))
    return std::nullopt;
  const bool is_reversed = edges[0] > edges[2] || edges[1] > edges[3];
  const bool is_beyond =
      std::ranges::min(edges) < -kHarmlessExcess || std::ranges::max(edges) > 1 + kHarmlessExcess;
  const auto at = [](double edge) {
    return static_cast<int32_t>(std::lround(std::clamp(edge, 0.0, 1.0) * kWholeSide));
  };
  const Box box{0,
                at(std::min(edges[0], edges[2])),
                at(std::min(edges[1], edges[3])),
                at(std::max(edges[0], edges[2])),
                at(std::max(edges[1], edges[3])),
                0};
  if (box.area() == 0) return std::nullopt;
  if (is_reversed) tally.Add("boxes whose corners were swapped", place);
  if (is_beyond) tally.Add("boxes cut to their photos", place);
  return box;
}

}  // namespace

Annotation Annotation::OfBoxes(const std::vector<NamedBox>& boxes, std::string_view place,
                               Tally& tally) {
  Annotation annotation{kNoClasses};
  std::map<std::string_view, int32_t> numbers;
  for (const auto& [name, edges] : boxes) {
    std::optional<Box> box = MendedBox(edges, place, tally);
    if (!box || name.empty()) {
      tally.Add(
          box ? "boxes left out, with no class" : "boxes left out, with no area in their photos",
          place);
    } else if (std::ssize(annotation.boxes) == kBoxTargets.width) {
      tally.Add(Concat("boxes left out, beyond the ", kBoxTargets.width, " that a photo may have"),
                place);
    } else {
      const auto [entry, is_new] = numbers.emplace(name, numbers.size());
      if (is_new) AddToClassSet({name}, annotation.label);
      box->label = entry->second;
      annotation.boxes.push_back(*box);
    }
  }
  return annotation;
}

// A new pixel takes the value at its centre.
Annotation Annotation::OfMask(std::span<const uint32_t> values, const Shape& from,
                              const Shape& shape,
                              const std::function<std::string(uint32_t)>& name_of,
                              std::string_view place) {
  Annotation annotation{kNoClasses, {}, std::vector<uint8_t>(shape.pixels())};
  std::unordered_map<uint32_t, uint8_t> numbers;
  int classes = 0;
  for (int64_t pixel = 0; pixel < shape.pixels(); ++pixel) {
    const int64_t y = (2 * (pixel / shape.width) + 1) * from.height / (2 * shape.height);
    const int64_t x = (2 * (pixel % shape.width) + 1) * from.width / (2 * shape.width);
    const auto [entry, is_new] = numbers.try_emplace(values[y * from.width + x], kVoid);
    if (const std::string name = is_new ? name_of(entry->first) : ""; !name.empty()) {
      if (classes == kVoid) {
        throw InputError(place, " has over ", classes,
                         " values, so it is no mask; save masks without loss or smoothing");
      }
      entry->second = static_cast<uint8_t>(classes++);
      AddToClassSet({name}, annotation.label);
    }
    annotation.mask[pixel] = entry->second;
  }
  return annotation;
}

}  // namespace niti
