#ifndef NITI_CORE_ARITH_SCALING_H_
#define NITI_CORE_ARITH_SCALING_H_

#include <cstdint>

#include "core/arith/bits.h"
#include "core/arith/rounding.h"

// A fixed multiplier and offset for each channel, and the clamps that come before a range is found.
// Multipliers for each channel are from Jacob and others, "Quantization and Training of Neural
// Networks for Efficient Integer-Arithmetic-Only Inference", 2018.

namespace niti {

inline constexpr int kMultiplierBits = 14;
inline constexpr int32_t kUnitMultiplier = 1 << kMultiplierBits;  // also the largest
inline constexpr int32_t kMaxOffset = 32767;

enum class Activation : uint8_t { kNone, kRelu, kRelu6 };

// The number 6 at an exponent, or the largest int32 if it is beyond that.
NITI_INLINE constexpr int32_t SixAt(int exponent) {
  if (exponent < -28) return INT32_MAX;
  return exponent <= 0 ? 6 << -exponent : 6 >> Min(exponent, 31);
}

// Whether ReLU6 lets a gradient through, where its output was `value`.
NITI_INLINE constexpr bool PassesSix(int32_t value, int32_t six) {
  return value > 0 && value < six;
}

// What becomes of one sample's sums.
struct ScalePlan {
  int before = 0;  // the shift that leaves 16 bits, so that a product fits 30
  int after = 0;   // the shift of the product that keeps the offsets within 29 bits
  int offset_shift = 0;
  int exponent = 0;
  int32_t low = 0;
  int32_t high = 0;
};

NITI_INLINE constexpr int32_t ScaleSum(const ScalePlan& plan, int32_t sum, int32_t multiplier) {
  return RoundingShift(sum, plan.before, Rounding::kNearest) * multiplier >> plan.after;
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_SCALING_H_
