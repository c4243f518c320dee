#ifndef NITI_CORE_ARITH_ELEMENTWISE_FUNCTION_H_
#define NITI_CORE_ARITH_ELEMENTWISE_FUNCTION_H_

#include <cstdint>

#include "core/arith/bits.h"

// An element-wise operator is a struct in this folder, and a row in functions.h. From that it gets
// its TOML, its gradient, and a kernel on every back end. The struct has these:
//
//   kName        Its type in a model's TOML, which is also the feature that a worker must have.
//   kAttributes  Optional. At most kMostArguments, which reach the functions as `arguments`.
//   kOnnx        Optional. The one ONNX operator that it is exported as and imported from. Without
//                it, a model that has the layer is refused by the export.
//   OutputExponent(exponent)
//   Forward(x, exponent, arguments)     f(x * 2^exponent), at the output exponent.
//   Derivative(x, exponent, arguments)  f' there, with kSlopeBits fraction bits.
//
// x is from -127 to 127. The exponent may be any int, so clamp a shift that depends on it.
// Forward's result must be above INT32_MIN, and Derivative's magnitude must be below 2^23.

namespace niti {

// A number that a layer may have in its TOML. Its values are in millionths.
struct Attribute {
  const char* key;
  int64_t usual;  // which must also be ONNX's default
  int64_t least;
  int64_t most;
  const char* onnx = nullptr;  // its name there; without one, it is the node's next input
};

inline constexpr int kMostArguments = 2;
inline constexpr int kSlopeBits = 14;  // of fraction, in a derivative or an argument

// An attribute as the functions get it.
constexpr int32_t ArgumentOf(int64_t millionths) {
  const int64_t half = millionths < 0 ? -kMillion / 2 : kMillion / 2;
  return static_cast<int32_t>((millionths * (1 << kSlopeBits) + half) / kMillion);
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_ELEMENTWISE_FUNCTION_H_
