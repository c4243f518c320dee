#include "core/job/event_keys.h"

#include "core/job/values.h"

namespace niti {

std::span<const EventKey> EventKeys() {
  static constexpr EventKey kKeys[] = {
      {"smooth", "N",
       "Windows whose probabilities are averaged [as many as start in a third of a window]",
       [](EventOptions& options, const std::string& text) {
         options.smoothing = ParseFixed(text, 1, 1, 1000);
       }},
      {"min-confidence", "X",
       "From which an event begins [0.8], a box is kept [0.3] or one of several classes is named "
       "[0.5]",
       [](EventOptions& options, const std::string& text) {
         options.min_confidence = ParseFixed(text, kMillion, 1, kMillion);
       }},
      {"background", "A,B,...", "Classes that are no event, such as silence",
       [](EventOptions& options, const std::string& text) {
         options.background = ParseList(text);
       }}};
  return kKeys;
}

}  // namespace niti
