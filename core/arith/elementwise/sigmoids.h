#ifndef NITI_CORE_ARITH_ELEMENTWISE_SIGMOIDS_H_
#define NITI_CORE_ARITH_ELEMENTWISE_SIGMOIDS_H_

#include <cstdint>

#include "core/arith/elementwise/curves.h"

// The activations whose outputs are bounded.

namespace niti {

struct BoundedFunction {
  NITI_INLINE static constexpr int OutputExponent(int /*exponent*/, const int32_t* /*arguments*/) {
    return -kCurveBits;
  }
};

struct Sigmoid : BoundedFunction {
  static constexpr const char* kName = "sigmoid";
  static constexpr const char* kOnnx = "Sigmoid";

  NITI_INLINE static int32_t Forward(int32_t x, int exponent, const int32_t* /*arguments*/) {
    return LogisticCurve::Value(PositionOf(x, exponent));
  }

  NITI_INLINE static int32_t Derivative(int32_t x, int exponent, const int32_t* /*arguments*/) {
    return LogisticCurve::Slope(PositionOf(x, exponent)) >> (kPositionBits - kSlopeBits);
  }
};

// 2 sigmoid(2 x) - 1.
struct Tanh : BoundedFunction {
  static constexpr const char* kName = "tanh";
  static constexpr const char* kOnnx = "Tanh";

  NITI_INLINE static int32_t Forward(int32_t x, int exponent, const int32_t* /*arguments*/) {
    return 2 * (LogisticCurve::Value(PositionOf(x, exponent + 1)) - kCurveTop / 2);
  }

  // Four times the sigmoid's slope, which has two more fraction bits than a derivative.
  NITI_INLINE static int32_t Derivative(int32_t x, int exponent, const int32_t* /*arguments*/) {
    static_assert(kPositionBits - kSlopeBits == 2);
    return LogisticCurve::Slope(PositionOf(x, exponent + 1));
  }
};

// slope * x + offset, cut off at 0 and 1. The usual slope is PyTorch's.
struct HardSigmoid : BoundedFunction {
  static constexpr const char* kName = "hardsigmoid";
  static constexpr const char* kOnnx = "HardSigmoid";
  static constexpr Attribute kAttributes[] = {
      {"slope", 166'667, kMillion / 16, 16 * kMillion, "alpha", kMillion / 5},
      {"offset", kMillion / 2, 0, kMillion, "beta"}};

  NITI_INLINE static constexpr int32_t Forward(int32_t x, int exponent, const int32_t* arguments) {
    return Ramp{arguments[0], arguments[1]}.Value(PositionOf(x, exponent));
  }

  NITI_INLINE static constexpr int32_t Derivative(int32_t x, int exponent,
                                                  const int32_t* arguments) {
    return Ramp{arguments[0], arguments[1]}.Slope(PositionOf(x, exponent)) >>
           (kPositionBits - kSlopeBits);
  }
};

}  // namespace niti

#endif  // NITI_CORE_ARITH_ELEMENTWISE_SIGMOIDS_H_
