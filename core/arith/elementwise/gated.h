#ifndef NITI_CORE_ARITH_ELEMENTWISE_GATED_H_
#define NITI_CORE_ARITH_ELEMENTWISE_GATED_H_

#include <cstdint>

#include "core/arith/elementwise/curves.h"

// The activations that are x times a curve of x. They keep x's exponent, so they are as precise for
// tiny and for huge values as for others.

namespace niti {

template <typename Curve>
struct GatedFunction {
  NITI_INLINE static constexpr int OutputExponent(int exponent, const int32_t* /*arguments*/) {
    return exponent;
  }

  NITI_INLINE static int32_t Forward(int32_t x, int exponent, const int32_t* /*arguments*/) {
    return ShareOf(x, Curve::Value(PositionOf(x, exponent)), kCurveBits);
  }

  NITI_INLINE static int32_t Derivative(int32_t x, int exponent, const int32_t* /*arguments*/) {
    const int32_t position = PositionOf(x, exponent);
    return (Curve::Value(position) >> (kCurveBits - kSlopeBits)) +
           ShareOf(position, Curve::Slope(position), 2 * kPositionBits - kSlopeBits);
  }
};

// From Elfwing and others, "Sigmoid-Weighted Linear Units", 2018.
struct Silu : GatedFunction<LogisticCurve> {
  static constexpr const char* kName = "silu";
};

// From Hendrycks and Gimpel, "Gaussian Error Linear Units", 2016.
struct Gelu : GatedFunction<NormalCurve> {
  static constexpr const char* kName = "gelu";
};

struct HardSwishCurve {
  NITI_INLINE static constexpr Ramp Line() { return {(kUnitSlope + 3) / 6, kUnitSlope / 2}; }
  NITI_INLINE static constexpr int32_t Value(int32_t position) { return Line().Value(position); }
  NITI_INLINE static constexpr int32_t Slope(int32_t position) { return Line().Slope(position); }
};

// From Howard and others, "Searching for MobileNetV3", 2019.
struct HardSwish : GatedFunction<HardSwishCurve> {
  static constexpr const char* kName = "hardswish";
  static constexpr const char* kOnnx = "HardSwish";
};

}  // namespace niti

#endif  // NITI_CORE_ARITH_ELEMENTWISE_GATED_H_
