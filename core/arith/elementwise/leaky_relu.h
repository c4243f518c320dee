#ifndef NITI_CORE_ARITH_ELEMENTWISE_LEAKY_RELU_H_
#define NITI_CORE_ARITH_ELEMENTWISE_LEAKY_RELU_H_

#include <cstdint>

#include "core/arith/elementwise/function.h"

namespace niti {

// x where it is positive, and otherwise slope * x. From Maas and others, "Rectifier Nonlinearities
// Improve Neural Network Acoustic Models", 2013.
struct LeakyRelu {
  static constexpr const char* kName = "leakyrelu";
  static constexpr const char* kOnnx = "LeakyRelu";
  static constexpr Attribute kAttributes[] = {{"slope", kMillion / 100, 0, kMillion, "alpha"}};

  NITI_INLINE static constexpr int OutputExponent(int exponent, const int32_t* /*arguments*/) {
    return exponent;
  }

  NITI_INLINE static constexpr int32_t Forward(int32_t x, int exponent, const int32_t* arguments) {
    return ShareOf(x, Derivative(x, exponent, arguments), kSlopeBits);
  }

  NITI_INLINE static constexpr int32_t Derivative(int32_t x, int /*exponent*/,
                                                  const int32_t* arguments) {
    return x > 0 ? kUnitSlope : arguments[0];
  }
};

}  // namespace niti

#endif  // NITI_CORE_ARITH_ELEMENTWISE_LEAKY_RELU_H_
