#ifndef NITI_CORE_ARITH_ROUNDING_H_
#define NITI_CORE_ARITH_ROUNDING_H_

#include <cstdint>

#include "core/arith/bits.h"

namespace niti {

enum class Rounding : uint8_t { kNearest, kStochastic, kPseudoStochastic };

// Divides by 2^shift, for a shift in [0, 31], rounding the magnitude. Halves go away from zero.
// Only kStochastic reads `random`; kPseudoStochastic is the paper's Algorithm 3.
NITI_INLINE constexpr int32_t RoundingShift(int32_t value, int shift, Rounding rounding,
                                            uint32_t random = 0) {
  const uint32_t magnitude = Magnitude(value);
  const uint32_t one = uint32_t{1} << shift;
  if (rounding == Rounding::kPseudoStochastic) {
    const int half = shift / 2;
    const uint32_t fraction = (magnitude & (one - 1)) >> (shift % 2);
    const bool up = fraction >> half > (fraction & ((uint32_t{1} << half) - 1));
    return WithSignOf(value, (magnitude >> shift) + (up ? 1 : 0));
  }
  const uint32_t nudge = rounding == Rounding::kNearest ? one >> 1 : random & (one - 1);
  return WithSignOf(value, (magnitude + nudge) >> shift);
}

// The shift that leaves at most `bits` bits of magnitude in a tensor of this range.
NITI_INLINE constexpr int ShiftToFit(uint64_t range, int bits) {
  return Max(0, BitWidth(range) - bits);
}

// Divides by 2^shift, rounding the magnitude down. The result must fit.
NITI_INLINE constexpr int32_t TruncatingShift(int64_t value, int shift) {
  return WithSignOf(value < 0 ? -1 : 1, static_cast<uint32_t>(Magnitude(value) >> shift));
}

// Multiplies an int8 value by 2^shift, for any shift: at most 2^23, and to nearest when negative.
NITI_INLINE constexpr int32_t Align(int32_t value, int shift) {
  return RoundingShift(value * (1 << Clamp(shift, 0, 23)), Clamp(-shift, 0, 31),
                       Rounding::kNearest);
}

// The exponent at which two tensors are added.
NITI_INLINE constexpr int SumExponent(int a, int b) { return Max(a, b) - 16; }

// An average over `count` values is their sum times this, at an exponent kAverageBits lower.
inline constexpr int kAverageBits = 23;
NITI_INLINE constexpr int32_t AverageFactor(int64_t count) {
  return static_cast<int32_t>(((int64_t{1} << kAverageBits) + count / 2) / count);
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_ROUNDING_H_
