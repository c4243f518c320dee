#include "core/privacy/cohort.h"

#include "core/arith/bits.h"

namespace niti {
namespace {

constexpr int64_t kMostNeighbours = 100;

int64_t FirstNeighbour(const Cohort& cohort, int64_t place) {
  if (cohort.size <= kMostNeighbours) return 0;
  return (place - cohort.NeighbourCount() / 2 + cohort.size) % cohort.size;
}

}  // namespace

// With one in twenty colluding and one in ten dropping out, the chance that any worker's neighbours
// give its secrets away or the ring is cut is below 2^-40. A test works that out.
int64_t Cohort::NeighbourCount() const {
  return size <= kMostNeighbours ? size : 39 + 4 * BitWidth(size);
}

std::vector<int64_t> Cohort::NeighboursOf(int64_t place) const {
  std::vector<int64_t> neighbours(NeighbourCount());
  int64_t next = FirstNeighbour(*this, place);
  for (int64_t& member : neighbours) member = next++ % size;
  return neighbours;
}

int64_t Cohort::NeighbourIndex(int64_t member, int64_t place) const {
  return (member - FirstNeighbour(*this, place) + size) % size;
}

}  // namespace niti
