#ifndef NITI_CORE_MODEL_EVENT_OPTIONS_H_
#define NITI_CORE_MODEL_EVENT_OPTIONS_H_

#include <cstdint>
#include <string>
#include <vector>

#include "core/data/schema.h"
#include "core/device/events.h"

namespace niti {

// How a user wants a classifier's windows smoothed into events.
struct EventOptions {
  bool are_wanted = false;
  int64_t smoothing = 0;       // if 0, the windows within about a third of one
  int64_t min_confidence = 0;  // in millionths; 0 for the usual one
  std::vector<std::string> background;
};

// The confidence from which a model with this schema names a class or a box. Such a model has no
// events, so this takes `min-confidence` out of the options.
int64_t TakeMinConfidence(EventOptions& options, const Schema& schema);

// `given`, or if that is 0, the model's own stride. Events take a finer one, so that some window
// has each of them near its middle.
int StrideFor(const EventOptions& options, const Schema& schema, int given);

// The options as rules for one model.
class EventSettings {
 public:
  // Throws InputError if the model or the options do not suit.
  EventSettings(const EventOptions& options, const Schema& schema, int stride);

  // It is a view of these settings.
  EventRules rules() const {
    return {static_cast<int>(is_background_.size()), smoothing_, min_confidence_,
            is_background_.data()};
  }

 private:
  int smoothing_;
  int32_t min_confidence_;
  std::vector<uint8_t> is_background_;
};

}  // namespace niti

#endif  // NITI_CORE_MODEL_EVENT_OPTIONS_H_
