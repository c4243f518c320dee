#ifndef NITI_CORE_DATA_RECORDINGS_BREAKS_H_
#define NITI_CORE_DATA_RECORDINGS_BREAKS_H_

#include <cmath>
#include <cstdint>
#include <deque>

#include "core/data/source.h"

namespace niti {

// A step of a clock that is this many times the usual one is a gap.
inline constexpr double kLongestStep = 5;

// Finds where one series of rows breaks off. It looks only back, so a log that is followed breaks
// where the finished file does.
class Breaks {
 public:
  // Whether the row starts a new recording, after a blank line or a jump of the clock.
  bool IsBefore(const Sample& row);

 private:
  bool Jumps(double time);

  int64_t rows_since_blank_ = 0;
  double time_ = NAN;
  std::deque<double> steps_;  // the last few that were not zero
};

}  // namespace niti

#endif  // NITI_CORE_DATA_RECORDINGS_BREAKS_H_
