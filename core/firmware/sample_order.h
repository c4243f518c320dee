#ifndef NITI_CORE_FIRMWARE_SAMPLE_ORDER_H_
#define NITI_CORE_FIRMWARE_SAMPLE_ORDER_H_

#include <cstdint>

#include "core/arith/random.h"

// Which samples a board takes, and in which order. A list would need memory for each sample, so
// these go through the random bits again for each one. So a sample costs a hash for each that
// the board has, which matters only to a tiny model with many thousands.

namespace niti::firmware {

// Permutation(count, key)[place], found by undoing its swaps from the last.
constexpr uint32_t PermutedAt(uint32_t place, uint32_t count, RandomKey key) {
  for (uint32_t i = count - 1; i > 0 && i >= place; --i) {
    const uint32_t other = key.Below(i, i + 1);
    if (other == place) return i;
    if (i == place) place = other;
  }
  return place;
}

// As HoldOut parts samples at random.
struct SampleSplit {
  constexpr bool IsHeld(uint32_t index) const { return key.Below(index / group, kMillion) < share; }

  // The index of the training sample that has so many before it.
  constexpr uint32_t TrainingAt(uint32_t rank) const {
    if (share == 0) return rank;
    for (uint32_t index = 0;; ++index) {
      if (!IsHeld(index) && rank-- == 0) return index;
    }
  }

  RandomKey key;
  uint32_t share = 0;
  uint32_t group = 0;  // so many neighbours stay together
};

}  // namespace niti::firmware

#endif  // NITI_CORE_FIRMWARE_SAMPLE_ORDER_H_
