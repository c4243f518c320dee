#ifndef NITI_CORE_DSP_SINE_H_
#define NITI_CORE_DSP_SINE_H_

#include <cstdint>

// Sines in integers, since libm's differ between machines.
namespace niti {

inline constexpr int kSineBits = 30;
inline constexpr int64_t kSineUnit = int64_t{1} << kSineBits;

// The sine of `part` / `whole` of a turn, by Taylor's series to the 13th power. Both are below
// 2^30, and not negative.
constexpr int64_t Sine(int64_t part, int64_t whole) {
  constexpr int64_t kHalfPi = 1686629713;
  const int64_t quarters = (part % whole << (kSineBits + 2)) / whole;
  const int64_t half = quarters % (2 * kSineUnit);
  const int64_t x = (half <= kSineUnit ? half : 2 * kSineUnit - half) * kHalfPi >> kSineBits;
  const int64_t square = x * x >> kSineBits;
  int64_t series = kSineUnit;
  for (int64_t n = 12; n > 0; n -= 2)
    series = kSineUnit - (square * series >> kSineBits) / (n * (n + 1));
  return (x * series >> kSineBits) * (quarters == half ? 1 : -1);
}

constexpr int64_t Cosine(int64_t part, int64_t whole) { return Sine(4 * part + whole, 4 * whole); }

// Divides by 2^shift, with halves going up.
constexpr int64_t ShiftToNearest(int64_t value, int shift) {
  return (value + (int64_t{1} << (shift - 1))) >> shift;
}

}  // namespace niti

#endif  // NITI_CORE_DSP_SINE_H_
