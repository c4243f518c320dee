#include "core/privacy/cohort.h"

#include "core/arith/bits.h"

namespace niti {
namespace {

constexpr int64_t kLargestCircle = 100;

int64_t FirstInCircle(const Cohort& cohort, int64_t place) {
  if (cohort.size <= kLargestCircle) return 0;
  return (place - cohort.CircleSize() / 2 + cohort.size) % cohort.size;
}

}  // namespace

// With one in twenty colluding and one in ten dropping out, the chance that any circle gives its
// secrets away or the ring is cut is below 2^-40. A test works that out.
int64_t Cohort::CircleSize() const {
  return size <= kLargestCircle ? size : 39 + 4 * BitWidth(size);
}

std::vector<int64_t> Cohort::CircleOf(int64_t place) const {
  std::vector<int64_t> circle(CircleSize());
  int64_t next = FirstInCircle(*this, place);
  for (int64_t& member : circle) member = next++ % size;
  return circle;
}

int64_t Cohort::SeatOf(int64_t member, int64_t place) const {
  return (member - FirstInCircle(*this, place) + size) % size;
}

}  // namespace niti
