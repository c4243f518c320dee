#ifndef NITI_CORE_PRIVACY_COHORT_H_
#define NITI_CORE_PRIVACY_COHORT_H_

#include <cstdint>
#include <vector>

namespace niti {

inline constexpr int64_t kLeastCohort = 3;  // of two, each would know the other's update
inline constexpr int64_t kLargestCohort = 1'000'000;

// The workers of one attempt at a masked round, by their places from 0. A worker's neighbours are
// itself and those with whom it has masks, and they hold the shares of its secrets. Up to 100
// workers are all neighbours. More stand in a ring, in random order, and a worker's neighbours are
// those nearest to it (Bell and others, "Secure Single-Server Aggregation with (Poly)Logarithmic
// Overhead", 2020).
struct Cohort {
  int64_t size = 0;
  int64_t least = 0;  // the fewest whose sum may be unmasked

  // More than two thirds.
  static int64_t MostOf(int64_t count) { return 2 * count / 3 + 1; }

  int64_t NeighbourCount() const;
  // The shares that make a secret.
  int64_t Threshold() const { return MostOf(NeighbourCount()); }

  std::vector<int64_t> NeighboursOf(int64_t place) const;
  // Where `member` is among the neighbours of `place`.
  int64_t NeighbourIndex(int64_t member, int64_t place) const;

  // The fewest in a sum that keep their secrets, if one in twenty does not, or one of fewer.
  int64_t Honest() const { return least - (size + 19) / 20; }
};

}  // namespace niti

#endif  // NITI_CORE_PRIVACY_COHORT_H_
