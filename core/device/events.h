#ifndef NITI_CORE_DEVICE_EVENTS_H_
#define NITI_CORE_DEVICE_EVENTS_H_

#include <cstdint>

#include "core/device/answers.h"

// Smooths a classifier's answers for overlapping windows into events, such as a spoken word. After
// Chen, Parada and Heigold, "Small-Footprint Keyword Spotting Using Deep Neural Networks", 2014.

namespace niti {

struct EventRules {
  int classes;
  int smoothing;                 // how many windows' probabilities are averaged
  int32_t min_confidence;        // in millionths
  const uint8_t* is_background;  // for each class
};

struct ClassEvent {
  int index;  // of the class, or -1 if no event has begun
  int32_t confidence;
};

// An event begins when a class's mean probability reaches `min_confidence`. It lasts until that
// falls below half as much, or another class takes over. Zeros are the state of a new recording.
class EventFinder {
 public:
  // `history` has room for each class in each of the windows, and is the same on every call.
  ClassEvent Add(const Logits& logits, const EventRules& rules, int32_t* history) {
    if (windows_ < rules.smoothing) ++windows_;
    int32_t* newest = history + int64_t{next_} * rules.classes;
    next_ = next_ + 1 < rules.smoothing ? next_ + 1 : 0;
    ClassEvent best{-1, -1};
    ForEachProbability(logits, [&](int index, int32_t probability) {
      newest[index] = probability;
      int32_t total = 0;
      for (int n = 0; n < windows_; ++n) total += history[n * rules.classes + index];
      const int32_t mean = total / windows_;
      if (mean > best.confidence) best = {index, mean};
      if (lasting_ == index + 1 && 2 * mean < rules.min_confidence) lasting_ = 0;
    });
    const bool begins = best.confidence >= rules.min_confidence && lasting_ != best.index + 1;
    if (begins) lasting_ = best.index + 1;
    return begins && rules.is_background[best.index] == 0 ? best : ClassEvent{-1, 0};
  }

 private:
  int windows_ = 0;  // in the history
  int next_ = 0;
  int lasting_ = 0;  // 1 more than the class of the event that is under way
};

}  // namespace niti

#endif  // NITI_CORE_DEVICE_EVENTS_H_
