#ifndef NITI_CORE_ARITH_ADAPTIVE_H_
#define NITI_CORE_ARITH_ADAPTIVE_H_

#include <cstdint>

#include "core/arith/bits.h"

// The adaptive optimiser. It divides a tensor's gradient by the root of its running mean square,
// and then averages the quotient over steps: the order of NovoGrad (Ginsburg and others,
// "Stochastic Gradient Methods with Layer-wise Adaptive Moments", 2019).

namespace niti {

inline constexpr int kMomentumBits = 11;  // of fraction, in a normalised gradient and in momentum
// This always stands for the range of the momentum, which saves a search.
inline constexpr uint32_t kMomentumRange = INT16_MAX;
inline constexpr int kShareBits = 15;

// What one step's gradient counts for in the running means. The first step of a period keeps
// nothing of them.
struct Averaging {
  int32_t square_steps = 1;  // the new sum of squares has one part in this many
  int32_t keep = 0;          // the shares of the old momentum and of the new gradient
  int32_t take = 1 << kShareBits;
  int32_t limit = INT16_MAX;  // of a normalised magnitude, and at most this
};

// value * 4^exponent. The value has 59 or 60 bits, or else it is 0.
struct SumOfSquares {
  int64_t value = 0;
  int64_t exponent = 0;
};

// Magnitudes are brought to 15 bits, so that 2^29 of their squares can be summed.
struct Narrowing {
  int raise = 0;
  int lower = 0;

  NITI_INLINE constexpr uint32_t Of(int32_t gradient) const {
    return Magnitude(gradient) << raise >> lower;
  }
  NITI_INLINE constexpr uint32_t Square(int32_t gradient) const {
    return Of(gradient) * Of(gradient);
  }
};

NITI_INLINE constexpr Narrowing NarrowingFor(uint32_t range) {
  const int excess = BitWidth(range) - 15;
  return {Max(-excess, 0), Max(excess, 0)};
}

NITI_INLINE constexpr SumOfSquares WidestSum(int64_t value, int64_t exponent) {
  constexpr int64_t kBelowAll = -(1 << 30);
  const int shift = (60 - BitWidth(value)) / 2;
  return {value << 2 * shift, value == 0 ? kBelowAll : exponent - shift};
}

// `exponent` is at least the sum's own.
NITI_INLINE constexpr int64_t ValueAt(const SumOfSquares& sum, int64_t exponent) {
  return sum.value >> Min<int64_t>(2 * (exponent - sum.exponent), 63);
}

// A normalised magnitude is (narrowed magnitude * multiplier) >> shift.
struct Normalisation {
  Narrowing narrowing;
  uint32_t multiplier = 0;
  int shift = 0;
};

// Adds a gradient of `size` values to the running mean. `squares` is the sum over its narrowed
// magnitudes.
NITI_INLINE constexpr Normalisation PlanNormalisation(const Averaging& averaging, uint32_t range,
                                                      int exponent, int64_t squares, int64_t size,
                                                      SumOfSquares& mean) {
  const Narrowing narrowing = NarrowingFor(range);
  exponent += narrowing.lower - narrowing.raise;
  const SumOfSquares now = WidestSum(squares, exponent);
  const SumOfSquares before = averaging.square_steps == 1 ? now : mean;
  const int64_t common = Max(now.exponent, before.exponent);
  const int64_t old = ValueAt(before, common);
  mean = WidestSum(old + (ValueAt(now, common) - old) / averaging.square_steps, common);
  if (squares == 0) return {};
  const uint64_t root = FloorSqrt(mean.value / size);
  const int bits = BitWidth(root) + 15;
  return {narrowing, static_cast<uint32_t>((uint64_t{1} << bits) / root),
          static_cast<int>(Min<int64_t>(bits - kMomentumBits + mean.exponent - exponent, 31))};
}

// One weight's next momentum.
NITI_INLINE constexpr int16_t NextMomentum(const Averaging& averaging, const Normalisation& plan,
                                           int32_t gradient, int32_t momentum) {
  const uint32_t magnitude = plan.narrowing.Of(gradient) * plan.multiplier >> plan.shift;
  const int32_t normalised = WithSignOf(gradient, Min<uint32_t>(magnitude, averaging.limit));
  return static_cast<int16_t>(
      (averaging.keep * momentum + averaging.take * normalised + (1 << (kShareBits - 1))) >>
      kShareBits);
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_ADAPTIVE_H_
