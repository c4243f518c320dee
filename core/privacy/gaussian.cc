#include "core/privacy/gaussian.h"

#include <bit>
#include <cstdlib>
#include <span>

namespace niti {

uint32_t DiscreteGaussian::Word() {
  if (left_ == 0) {
    stream_.Fill(std::as_writable_bytes(std::span(words_)));
    left_ = words_.size();
  }
  return words_[--left_];
}

// Exactly uniform. Small bounds take Lemire's method, "Fast Random Integer Generation in an
// Interval", 2019.
inline uint64_t DiscreteGaussian::Below(uint64_t bound) {
  while (bound > UINT32_MAX) {
    const uint64_t high = Word();
    const uint64_t number = (high << 32 | Word()) >> std::countl_zero(bound);
    if (number < bound) return number;
  }
  while (true) {
    const uint64_t product = Word() * bound;
    const uint64_t low = product & UINT32_MAX;
    if (low >= bound || low >= (uint64_t{1} << 32) % bound) return product >> 32;
  }
}

// For a ratio r of at most 1: trial k succeeds with a chance of r / k, and the first failure is at
// an odd k with a chance of exp(-r).
inline bool DiscreteGaussian::SmallExpChance(uint64_t above, uint64_t below) {
  uint64_t trial = above == below ? 2 : 1;
  // A trial beyond the 4,096th, where the product could wrap, has a chance of 1 / 4096!.
  while (Below(below * trial) < above) ++trial;
  return trial % 2 == 1;
}

inline bool DiscreteGaussian::ExpChance(uint64_t above, uint64_t below) {
  for (; above > below; above -= below) {
    if (!SmallExpChance(1, 1)) return false;
  }
  return SmallExpChance(above, below);
}

// With a chance in proportion to exp(-|x| / deviation).
inline int64_t DiscreteGaussian::Laplace() {
  while (true) {
    const uint64_t drawn = Below(2 * deviation_);
    auto size = static_cast<int64_t>(drawn / 2);
    if (!SmallExpChance(size, deviation_)) continue;
    while (SmallExpChance(1, 1)) size += static_cast<int64_t>(deviation_);
    if (drawn != 1 || size != 0) return drawn % 2 == 1 ? -size : size;
  }
}

int64_t DiscreteGaussian::Next() {
  while (true) {
    const int64_t sample = Laplace();
    const uint64_t distance = std::abs(std::abs(sample) - static_cast<int64_t>(deviation_));
    // A distance too large to square is over 128 deviations, and would be refused but for
    // exp(-8192).
    if (distance <= UINT32_MAX && ExpChance(distance * distance, 2 * deviation_ * deviation_))
      return sample;
  }
}

}  // namespace niti
