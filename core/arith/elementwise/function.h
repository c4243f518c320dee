#ifndef NITI_CORE_ARITH_ELEMENTWISE_FUNCTION_H_
#define NITI_CORE_ARITH_ELEMENTWISE_FUNCTION_H_

#include <cstdint>

#include "core/arith/bits.h"

// An element-wise operator is a struct in this folder, and a row in functions.h. From that it gets
// its TOML, its gradient, and a kernel on every back end. The struct has these:
//
//   kName        Its type in a model's TOML, which is also the feature that a worker must have.
//   kAttributes  Optional. At most kMostArguments, which reach the functions as `arguments`.
//   kOnnx        Optional. The one ONNX operator that it is exported as and imported from.
//   OutputExponent(exponent, arguments)
//   Forward(x, exponent, arguments)     f(x * 2^exponent), at the output exponent.
//   Derivative(x, exponent, arguments)  f' there, with kSlopeBits fraction bits.
//
// x may be any int32 above INT32_MIN, and so may Forward's result. The exponent may be any int, so
// clamp a shift that depends on it. Derivative's magnitude must be below 2^23.

namespace niti {

// A number that a layer may have in its TOML. Its values are in millionths.
struct Attribute {
  const char* key;
  int64_t usual;
  int64_t least;
  int64_t most;
  const char* onnx = nullptr;  // its name there; without one, it is the node's next input
  int64_t onnx_usual = usual;
};

inline constexpr int kMostArguments = 2;
inline constexpr int kSlopeBits = 14;  // of fraction, in a derivative or an argument
inline constexpr int32_t kUnitSlope = 1 << kSlopeBits;

// An attribute as the functions get it.
constexpr int32_t ArgumentOf(int64_t millionths) {
  const int64_t half = millionths < 0 ? -kMillion / 2 : kMillion / 2;
  return static_cast<int32_t>((millionths * kUnitSlope + half) / kMillion);
}

// x times a factor from 0 to 1 that has `bits` fraction bits, to nearest with halves upward.
NITI_INLINE constexpr int32_t ShareOf(int32_t x, int32_t factor, int bits) {
  return static_cast<int32_t>((int64_t{x} * factor + (int64_t{1} << (bits - 1))) >> bits);
}

// x * 2^shift, rounded toward zero, and with its magnitude at most 2^bits. `bits` is below 31.
NITI_INLINE constexpr int32_t ShiftWithin(int32_t x, int shift, int bits) {
  const int up = Clamp(shift, 0, bits);
  return WithSignOf(x, Min<uint32_t>(Magnitude(x) >> Clamp(-shift, 0, 31), 1U << (bits - up))
                           << up);
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_ELEMENTWISE_FUNCTION_H_
