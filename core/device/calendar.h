#ifndef NITI_CORE_DEVICE_CALENDAR_H_
#define NITI_CORE_DEVICE_CALENDAR_H_

#include <cstdint>

#include "core/dsp/sine.h"

namespace niti {

inline constexpr int kCalendarInputs = 6;

// The sine and the cosine of the time of day, of the week and of the mean year. They have 12
// fraction bits, so a float holds them exactly.
constexpr float CalendarInput(int64_t seconds_since_1970, int input) {
  constexpr int64_t kPeriods[] = {86'400, 604'800, 31'556'952};
  const int64_t period = kPeriods[input / 2];
  const int64_t part = (seconds_since_1970 % period + period) % period;
  const int64_t wave = input % 2 == 0 ? Sine(part, period) : Cosine(part, period);
  return static_cast<float>(ShiftToNearest(wave, kSineBits - 12)) / 4096;
}

}  // namespace niti

#endif  // NITI_CORE_DEVICE_CALENDAR_H_
