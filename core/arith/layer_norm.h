#ifndef NITI_CORE_ARITH_LAYER_NORM_H_
#define NITI_CORE_ARITH_LAYER_NORM_H_

#include <cstdint>

#include "core/arith/bits.h"

// Layer normalisation of one pixel's int8 channels, of which there are at most 2^16. From Ba, Kiros
// and Hinton, "Layer Normalization", 2016.

namespace niti {

inline constexpr int kNormalisedBits = 20;    // of fraction, in a normalised value
inline constexpr int kNormGradientBits = 18;  // of fraction, in its input's gradient

// What all of a pixel's channels have in common. It is stored as four accumulators.
struct PixelSums {
  static constexpr int kCount = 4;

  int32_t sum = 0;
  int32_t spread = 1;  // 64 * channels * sqrt(variance + epsilon), in the values' own units
  int32_t gradient_sum = 0;
  int32_t product_sum = 0;  // of the gradients times the values

  NITI_INLINE constexpr int32_t At(int index) const {
    if (index < 2) return index == 0 ? sum : spread;
    return index == 2 ? gradient_sum : product_sum;
  }
};

// `epsilon` is in millionths, and at most a tenth. `gradients` may be null.
NITI_INLINE constexpr PixelSums SumPixel(const int8_t* values, const int8_t* gradients,
                                         int channels, int exponent, int64_t epsilon) {
  PixelSums sums;
  int32_t squares = 0;
  for (int c = 0; c < channels; ++c) {
    sums.sum += values[c];
    squares += values[c] * values[c];
  }
  for (int c = 0; gradients != nullptr && c < channels; ++c) {
    sums.gradient_sum += gradients[c];
    sums.product_sum += gradients[c] * values[c];
  }
  const int64_t variance = int64_t{channels} * squares - int64_t{sums.sum} * sums.sum;
  const int64_t least = (epsilon << 32) / kMillion * channels * channels;
  const int up = Clamp(-20 - 2 * exponent, 0, 59);
  const int64_t added = Min(least >> Clamp(20 + 2 * exponent, 0, 63), int64_t{1} << (59 - up))
                        << up;
  sums.spread = Max<int32_t>(1, static_cast<int32_t>(FloorSqrt((variance << 12) + added)));
  return sums;
}

class PixelNorm {
 public:
  static constexpr int kInverseShift = 27;
  static constexpr int kMeanBits = 10;
  static constexpr int kSlopeShift = kMeanBits + 20 - kNormGradientBits;

  // What the backward pass has in common for all the channels.
  struct Slope {
    int64_t along;   // mean(g * y), with kMeanBits fraction bits
    int64_t mean;    // of g, likewise
    int64_t factor;  // 1 / deviation, with 20
  };

  NITI_INLINE constexpr PixelNorm(const PixelSums& sums, int channels)
      : sums_(sums), channels_(channels), inverse_((int64_t{1} << 53) / sums.spread) {}

  NITI_INLINE constexpr int64_t inverse() const { return inverse_; }

  NITI_INLINE constexpr int32_t Normalised(int32_t value) const {
    return static_cast<int32_t>((channels_ * value - sums_.sum) * inverse_ >> kInverseShift);
  }

  // A deviation counts as at least a quarter of a unit, since rounding alone gives more than that.
  NITI_INLINE constexpr Slope SlopeOf() const {
    return {(channels_ * sums_.product_sum - int64_t{sums_.sum} * sums_.gradient_sum) *
                (64 << kMeanBits) / (channels_ * sums_.spread),
            int64_t{sums_.gradient_sum} * (1 << kMeanBits) / channels_,
            Min<int64_t>((channels_ << 26) / sums_.spread, 4 << 20)};
  }

  // False if Backward cannot reach its clamp. No y is above 256, or above 255 / deviation.
  NITI_INLINE static constexpr bool MaySaturate(const Slope& slope) {
    const int64_t most_y = slope.factor < (1 << 20) ? (slope.factor >> 12) + 2 : 260;
    const int64_t most = (256 << kMeanBits) + most_y * static_cast<int64_t>(Magnitude(slope.along));
    return most * slope.factor >> kSlopeShift >= INT32_MAX;
  }

  // (g - mean(g) - y * mean(g * y)) / deviation, where y is the normalised value.
  NITI_INLINE constexpr void Backward(const int8_t* values, const int8_t* gradients, int count,
                                      int32_t* to) const {
    const Slope slope = SlopeOf();
    for (int c = 0; c < count; ++c) {
      const int64_t rest = int64_t{gradients[c]} * (1 << kMeanBits) - slope.mean -
                           (Normalised(values[c]) * slope.along >> kNormalisedBits);
      to[c] = static_cast<int32_t>(
          Clamp<int64_t>(rest * slope.factor >> kSlopeShift, -INT32_MAX, INT32_MAX));
    }
  }

 private:
  PixelSums sums_;
  int64_t channels_;
  int64_t inverse_;
};

}  // namespace niti

#endif  // NITI_CORE_ARITH_LAYER_NORM_H_
