#ifndef NITI_CORE_ARITH_LOSS_H_
#define NITI_CORE_ARITH_LOSS_H_

#include <cstdint>

#include "core/arith/bits.h"

namespace niti {

// kFractional is the tuned recipe's softmax; kPaper has the two branches of the paper.
enum class Softmax : uint8_t { kFractional, kPaper };

inline constexpr int kProbabilityBits = 15;
inline constexpr int kPaperProbabilityBits = 11;
inline constexpr int64_t kLog2E = 47274;  // log2(e) * 2^15

inline constexpr int64_t kMaxLoss = int64_t{64} << 16;  // of one sample

// Running totals over the samples whose loss was taken.
struct Score {
  int64_t samples = 0;
  int64_t correct = 0;
  int64_t loss = 0;  // nats, or the mean squared residual, with 16 fraction bits
};

// One sample's outputs: value i stands for values[i] * 2^exponent.
struct Logits {
  const int8_t* values;
  int classes;
  int exponent;
};

// The first class with the largest output.
NITI_INLINE constexpr int Predicted(const Logits& logits) {
  int best = 0;
  for (int i = 1; i < logits.classes; ++i) {
    if (logits.values[i] > logits.values[best]) best = i;
  }
  return best;
}

// Keeps each accumulator's distance below the largest, which is all that a softmax sees. If they
// were requantized as usual, the logits of a thousand classes would often tie.
NITI_INLINE constexpr Logits LogitsOf(const int32_t* accumulators, int classes, int exponent,
                                      int8_t* values) {
  constexpr int kLogitExponent = -4;
  int64_t top = accumulators[0];
  for (int i = 1; i < classes; ++i) top = Max<int64_t>(top, accumulators[i]);
  const int shift = Clamp(kLogitExponent - exponent, -8, 40);
  for (int i = 0; i < classes; ++i) {
    const int64_t below = top - accumulators[i];
    const int64_t units = shift > 0 ? ((below >> (shift - 1)) + 1) >> 1 : below << -shift;
    values[i] = static_cast<int8_t>(127 - Clamp<int64_t>(units, below > 0 ? 1 : 0, 254));
  }
  return {values, classes, kLogitExponent};
}

// floor(value * 2^shift) for |value| < 2^25. Larger shifts than 20 would change no softmax.
NITI_INLINE constexpr int64_t FloorScale(int64_t value, int shift) {
  return shift >= 0 ? value * (int64_t{1} << Min(shift, 20)) : value >> Min(-shift, 62);
}

// gap * 2^exponent * log2(e), with 16 fraction bits, and at most 64.
NITI_INLINE constexpr int64_t GapInBits(int gap, int exponent) {
  return Min(FloorScale(gap * kLog2E, exponent + 1), int64_t{64} << 16);
}

// 2^-x, both with 16 fraction bits: a cubic for the fraction, a shift for the whole part.
NITI_INLINE constexpr int64_t NegativePowerOfTwo(int64_t x) {
  const int64_t f = x & 0xFFFF;
  const int64_t cubic = 65536 - ((f * (45324 - ((f * (15150 - ((f * 2594) >> 16))) >> 16))) >> 16);
  return cubic >> Min<int64_t>(x >> 16, 31);
}

// log2(x) with 16 fraction bits, for x in [1, 2^32), by repeated squaring.
NITI_INLINE constexpr int64_t Log2(uint64_t x) {
  int64_t result = BitWidth(x) - 1;
  uint64_t mantissa = (x << 30) >> result;
  for (int bit = 0; bit < 16; ++bit) {
    mantissa = (mantissa * mantissa) >> 30;
    const uint64_t carry = mantissa >> 31;
    result = result * 2 + static_cast<int64_t>(carry);
    mantissa >>= carry;
  }
  return result;
}

// A class's unnormalised probability, given the sample's largest output `top`.
NITI_INLINE constexpr int64_t SoftmaxTerm(Softmax softmax, int value, int top, int exponent) {
  if (softmax == Softmax::kFractional) return NegativePowerOfTwo(GapInBits(top - value, exponent));
  if (exponent <= -7) {
    // 1 + x + x^2 / 2, times 2^(1 - 2s). Below s = -20 the probabilities are all alike anyway.
    const int s = Min(-exponent, 20);
    return (int64_t{2} << (2 * s)) + value * (int64_t{2} << s) + int64_t{value} * value;
  }
  const int64_t x = FloorScale(value * kLog2E, exponent - 15);
  const int64_t largest = FloorScale(top * kLog2E, exponent - 15);
  return (int64_t{1} << Max<int64_t>(0, x - largest + 10)) - 1;
}

NITI_INLINE constexpr int64_t SoftmaxTotal(Softmax softmax, const Logits& logits, int top) {
  int64_t total = 0;
  for (int i = 0; i < logits.classes; ++i) {
    total += SoftmaxTerm(softmax, logits.values[i], top, logits.exponent);
  }
  return total;
}

NITI_INLINE constexpr int ProbabilityBits(Softmax softmax) {
  return softmax == Softmax::kPaper ? kPaperProbabilityBits : kProbabilityBits;
}

// Turns the unnormalised probabilities in `terms` into the gradient, which sums to zero.
NITI_INLINE constexpr void NormaliseTerms(int32_t* terms, int classes, int64_t total, int label) {
  int32_t sum = 0;
  for (int i = 0; i < classes; ++i) {
    terms[i] = static_cast<int32_t>((int64_t{terms[i]} << kProbabilityBits) / total);
    sum += terms[i];
  }
  terms[label] -= sum;
}

// The gradient of the fractional softmax's cross-entropy when class i is made 2^penalties[i] times
// less likely. Penalties have 16 fraction bits.
NITI_INLINE constexpr void AdjustedGradient(const Logits& logits, const int32_t* penalties,
                                            int label, int32_t* gradient) {
  const int top = int{logits.values[Predicted(logits)]};
  int32_t least = INT32_MAX;
  for (int i = 0; i < logits.classes; ++i) {
    gradient[i] =
        static_cast<int32_t>(GapInBits(top - logits.values[i], logits.exponent)) + penalties[i];
    least = Min(least, gradient[i]);
  }
  int64_t total = 0;
  for (int i = 0; i < logits.classes; ++i) {
    gradient[i] = static_cast<int32_t>(NegativePowerOfTwo(gradient[i] - least));
    total += gradient[i];
  }
  NormaliseTerms(gradient, logits.classes, total, label);
}

// Writes the cross-entropy's gradient, at exponent -ProbabilityBits(softmax). It sums to zero.
NITI_INLINE constexpr void CrossEntropyGradient(Softmax softmax, const Logits& logits, int label,
                                                int32_t* gradient) {
  const int top = int{logits.values[Predicted(logits)]};
  const int64_t total = SoftmaxTotal(softmax, logits, top);
  int32_t sum = 0;
  for (int i = 0; i < logits.classes; ++i) {
    const int64_t term = SoftmaxTerm(softmax, logits.values[i], top, logits.exponent);
    gradient[i] = static_cast<int32_t>((term << ProbabilityBits(softmax)) / total);
    sum += gradient[i];
  }
  gradient[label] -= sum;
}

// One of the two gradients above. `penalties` may be null.
NITI_INLINE constexpr void SampleGradient(Softmax softmax, const Logits& logits,
                                          const int32_t* penalties, int label, int32_t* gradient) {
  if (penalties != nullptr) {
    AdjustedGradient(logits, penalties, label, gradient);
  } else {
    CrossEntropyGradient(softmax, logits, label, gradient);
  }
}

// The cross-entropy in nats, with 16 fraction bits. For reports: training does not depend on it.
NITI_INLINE constexpr int64_t CrossEntropy(const Logits& logits, int label) {
  const int top = int{logits.values[Predicted(logits)]};
  const int64_t total = SoftmaxTotal(Softmax::kFractional, logits, top);
  const int64_t bits = Log2(static_cast<uint64_t>(total)) - (16 << 16) +
                       GapInBits(top - logits.values[label], logits.exponent);
  return (bits << 15) / kLog2E;
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_LOSS_H_
