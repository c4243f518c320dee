#include "core/model/event_options.h"

#include <algorithm>
#include <utility>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {

int64_t TakeMinConfidence(EventOptions& options, const Schema& schema) {
  const int64_t usual = schema.task().usual_confidence();
  if (usual == 0 || options.min_confidence == 0) return usual;
  options.are_wanted = options.smoothing > 0 || !options.background.empty();
  return std::exchange(options.min_confidence, 0);
}

int StrideFor(const EventOptions& options, const Schema& schema, int given) {
  const FeatureSpec& spec = schema.feature_spec;
  if (given > 0) return given;
  return options.are_wanted ? std::min(std::max(spec.window / 8, 1), spec.stride) : spec.stride;
}

EventSettings::EventSettings(const EventOptions& options, const Schema& schema, int stride)
    : smoothing_(static_cast<int>(options.smoothing)),
      min_confidence_(options.min_confidence > 0 ? static_cast<int32_t>(options.min_confidence)
                                                 : 800'000),
      is_background_(schema.classes.size()) {
  constexpr int kMostSmoothed = 100;
  const int window = schema.feature_spec.window;
  if (!schema.task().has_classes() || window == 0) {
    throw InputError("events need a classifier of sound or of a log's windows, and this model ",
                     window == 0 ? "takes single samples" : "has no classes");
  }
  if (smoothing_ == 0) smoothing_ = std::min(CeilDiv(window, 3 * stride), kMostSmoothed);
  for (const std::string& name : options.background) {
    const auto found = std::ranges::find(schema.classes, name);
    if (found == schema.classes.end()) {
      throw InputError("the background '", Printable(name), "' is not one of the model's classes (",
                       ListOf(schema.classes), ")");
    }
    is_background_[found - schema.classes.begin()] = 1;
  }
  if (std::ranges::count(is_background_, 0) == 0)
    throw InputError("the background has all of the model's classes, so no event could begin");
}

}  // namespace niti
