#include "core/data/recordings/breaks.h"

#include <algorithm>
#include <utility>

namespace niti {

// Radios deliver rows in bursts, and clocks may tick more slowly than rows come. So the yardstick
// is the second longest of the last steps; the longest may have been a gap itself.
bool Breaks::Jumps(double time) {
  constexpr size_t kRemembered = 32;
  if (std::isnan(time)) return false;
  const double step = std::abs(time - std::exchange(time_, time));
  if (std::isnan(step) || step == 0) return false;
  const auto near =
      std::ranges::count_if(steps_, [&](double earlier) { return step <= kLongestStep * earlier; });
  const bool jumps = steps_.size() >= 2 && near < 2;
  steps_.push_back(step);
  if (steps_.size() > kRemembered) steps_.pop_front();
  return jumps;
}

bool Breaks::IsBefore(const Sample& row) {
  // Some programs write a blank line after every row.
  const bool parted = row.after_blank && std::exchange(rows_since_blank_, 0) > 1;
  ++rows_since_blank_;
  return Jumps(row.time) || parted;
}

}  // namespace niti
