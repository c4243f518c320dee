#ifndef NITI_CORE_ARITH_ELEMENTWISE_CLIP_H_
#define NITI_CORE_ARITH_ELEMENTWISE_CLIP_H_

#include <cstdint>

#include "core/arith/elementwise/function.h"

namespace niti {

// x, cut off at `min` and `max`. If those cross, it is `max`, as in PyTorch and ONNX.
struct Clip {
  static constexpr const char* kName = "clip";
  static constexpr const char* kOnnx = "Clip";
  static constexpr int64_t kWidest = 100'000 * kMillion;
  static constexpr Attribute kAttributes[] = {{"min", -kWidest, -kWidest, kWidest},
                                              {"max", kWidest, -kWidest, kWidest}};

  // Accumulators lose a bit, so that a bound which is beyond them all can be 2^30. Zero's image
  // must fit too.
  NITI_INLINE static constexpr int OutputExponent(int exponent, const int32_t* arguments) {
    const uint32_t nearest = Magnitude(Clamp<int32_t>(0, arguments[0], arguments[1]));
    return nearest == 0 ? exponent + 1 : Max(exponent + 1, BitWidth(nearest) - kSlopeBits - 30);
  }

  NITI_INLINE static constexpr int32_t Forward(int32_t x, int exponent, const int32_t* arguments) {
    const int to = OutputExponent(exponent, arguments);
    return Clamp(ShiftWithin(x, exponent - to, 30), Bound(arguments[0], to),
                 Bound(arguments[1], to));
  }

  NITI_INLINE static constexpr int32_t Derivative(int32_t x, int exponent,
                                                  const int32_t* arguments) {
    const int to = OutputExponent(exponent, arguments);
    const int32_t own = ShiftWithin(x, exponent - to, 30);
    return own > Bound(arguments[0], to) && own < Bound(arguments[1], to) ? kUnitSlope : 0;
  }

  NITI_INLINE static constexpr int32_t Bound(int32_t argument, int exponent) {
    return ShiftWithin(argument, -kSlopeBits - exponent, 30);
  }
};

}  // namespace niti

#endif  // NITI_CORE_ARITH_ELEMENTWISE_CLIP_H_
