#ifndef NITI_CORE_ARITH_LOGISTIC_H_
#define NITI_CORE_ARITH_LOGISTIC_H_

#include <cstdint>

#include "core/arith/loss.h"
#include "core/arith/residual.h"

// The arithmetic of outputs that each stand for a yes or a no. All values have 16 fraction bits.
namespace niti {

inline constexpr int32_t kCertain = 1 << 16;

// One of the last layer's accumulators as a logit, within 32 of zero.
constexpr int32_t LogitOf(int32_t sum, int exponent) {
  return ToFixedPoint(sum, exponent, 16, 32 * kCertain);
}

// e^-x, for an x that is not negative.
constexpr int64_t Decay(int64_t x) { return NegativePowerOfTwo(x * kLog2E >> 15); }

// The natural logarithm of an x from 1 to below 2^16.
constexpr int64_t NaturalLog(int64_t x) { return ((Log2(x) - (16 << 16)) << 15) / kLog2E; }

// 1 / (1 + e^-x).
constexpr int32_t Logistic(int32_t x) {
  const int64_t decay = Decay(Magnitude(x));
  const auto lower = static_cast<int32_t>((decay << 16) / (kCertain + decay));
  return x < 0 ? lower : kCertain - lower;
}

// ln(1 + e^x), which is the cross-entropy of the logit x when the answer is no.
constexpr int64_t Softplus(int32_t x) {
  return Max<int32_t>(x, 0) + NaturalLog(kCertain + Decay(Magnitude(x)));
}

// Rounded down.
constexpr int32_t InMillionths(int32_t probability) {
  return static_cast<int32_t>(probability * kMillion >> 16);
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_LOGISTIC_H_
