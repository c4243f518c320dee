#include "core/model/resampling_form.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "core/model/model_spec.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

std::vector<int64_t> SourcesOf(const AxisMap& map) {
  std::vector<int64_t> sources;
  for (const std::vector<Tap>& taps : map) sources.push_back(taps.front().source);
  return sources;
}

// Whether each of `size` places comes in order, and as often as the others.
bool RepeatsEach(const std::vector<int64_t>& sources, int64_t size) {
  if (std::ssize(sources) % size != 0) return false;
  for (int64_t i = 0; i < std::ssize(sources); ++i) {
    if (sources[i] != i * size / std::ssize(sources)) return false;
  }
  return true;
}

}  // namespace

ResamplingForm::ResamplingForm(const LayerInfo& layer, const AxisMaps& maps) {
  const nlohmann::json keys = ToJson(LayerSpec{.op = layer.op, .options = layer.options});
  if (keys.value("mode", "") == "linear") {
    kind = Kind::kLinear;
    coordinates = keys.value("coordinates", "half_pixel");
    return;
  }
  places[0] = SourcesOf(maps.rows);
  places[1] = SourcesOf(maps.columns);
  places[2].assign(maps.channels.begin(), maps.channels.end());
  const Extents extents = ExtentsOf(layer.input);
  if (layer.op == &ops::kResize && RepeatsEach(places[0], extents[0]) &&
      RepeatsEach(places[1], extents[1]))
    kind = Kind::kRepeats;
  for (size_t axis = 0; axis < places.size(); ++axis) {
    if (std::ssize(places[axis]) == extents[axis] && RepeatsEach(places[axis], extents[axis]))
      places[axis].clear();
  }
}

std::optional<int64_t> SliceStepOf(const std::vector<int64_t>& places) {
  const int64_t step = places.size() > 1 ? places[1] - places[0] : 1;
  const auto is_uneven = [step](int64_t place, int64_t next) { return next - place != step; };
  if (step <= 0 || std::ranges::adjacent_find(places, is_uneven) != places.end())
    return std::nullopt;
  return step;
}

}  // namespace niti
