#ifndef NITI_CORE_ARITH_RESIDUAL_H_
#define NITI_CORE_ARITH_RESIDUAL_H_

#include <cstdint>

#include "core/arith/bits.h"

// The arithmetic of tasks whose outputs are numbers. Targets and outputs are in deviations of the
// data, and a residual is an output less its target.
namespace niti {

inline constexpr int kTargetBits = 12;                // of fraction
inline constexpr int32_t kMaxTarget = (1 << 20) - 1;  // 256 deviations
// Huber's loss: the gradient of a larger residual is clipped to this.
inline constexpr int32_t kHuberDelta = 8 << kTargetBits;
inline constexpr int kScoreBits = 2 * kTargetBits;  // of fraction, in a mean of squared residuals
inline constexpr int kScoreBins = 624;

// sum * 2^exponent with `bits` fraction bits, to nearest, and no larger than `limit`.
constexpr int32_t ToFixedPoint(int32_t sum, int exponent, int bits, int32_t limit) {
  const int shift = Clamp(exponent + bits, -40, 31);
  const uint64_t size = Magnitude(sum);
  const uint64_t moved = shift >= 0 ? size << shift : ((size >> (-shift - 1)) + 1) >> 1;
  return WithSignOf(sum, static_cast<uint32_t>(Min<uint64_t>(moved, limit)));
}

// One of the last layer's accumulators as an output.
constexpr int32_t OutputOf(int32_t sum, int exponent) {
  return ToFixedPoint(sum, exponent, kTargetBits, kMaxTarget);
}

// What a compressed input stands for. Up to 2 deviations each is 32 units, and beyond that, z
// deviations are 128 - 128 / z.
constexpr int32_t Expanded(int32_t input) {
  const uint32_t size = Magnitude(input);
  return WithSignOf(input,
                    size <= 64 ? size << (kTargetBits - 5) : (128U << kTargetBits) / (128 - size));
}

// What an autoencoder should give for one of its inputs.
constexpr int32_t TargetOfInput(int32_t input, int exponent, bool is_compressed) {
  return is_compressed ? Expanded(input) : OutputOf(input, exponent);
}

// Scores are counted in 16 bins to each doubling.
constexpr int BinOfScore(int64_t score) {
  const int shift = Max(0, BitWidth(score) - 5);
  return 16 * shift + static_cast<int>(score >> shift);
}

constexpr int64_t LargestScoreIn(int bin) {
  const int shift = Max(0, bin / 16 - 1);
  return (int64_t{bin - 16 * shift + 1} << shift) - 1;
}

static_assert(BinOfScore(int64_t{4} * kMaxTarget * kMaxTarget) == kScoreBins - 1);

}  // namespace niti

#endif  // NITI_CORE_ARITH_RESIDUAL_H_
