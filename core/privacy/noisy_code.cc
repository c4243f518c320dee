#include "core/privacy/noisy_code.h"

#include <algorithm>
#include <utility>

#include "core/arith/bits.h"
#include "core/base/error.h"
#include "core/base/shape.h"
#include "core/privacy/gaussian.h"

namespace niti {
namespace {

constexpr int64_t kLargestNoisyCode = 255;
constexpr int64_t kLeastDeviation = 3;  // from which a sum of discrete Gaussians is as good as one
constexpr int64_t kDeviationsHeld = 8;

int64_t CeilSqrt(int64_t value) {
  return value == 0 ? 0 : static_cast<int64_t>(FloorSqrt(value - 1)) + 1;
}

// Toward zero.
int64_t TimesPowerOfTwo(int64_t value, int power) {
  return power >= 0 ? value * (int64_t{1} << power) : value / (int64_t{1} << Min(-power, 62));
}

// Never less than the true one.
int64_t LengthOf(std::span<const int32_t> values) {
  uint32_t range = 0;
  for (const int32_t value : values) range |= Magnitude(value);
  const int shift = Max(BitWidth(range) - 16, 0);
  int64_t squares = 0;
  for (const int32_t value : values) {
    const int64_t coarse = (int64_t{Magnitude(value)} + (1 << shift) - 1) >> shift;
    squares += coarse * coarse;
  }
  return CeilSqrt(squares) << shift;
}

}  // namespace

// Rounding adds at most a quarter to each expected square, which at this length is 1/64 of them.
NoisyCode::NoisyCode(UpdateLayout layout, const NoiseRules& rules)
    : layout_(std::move(layout)),
      rules_(rules),
      length_(4 * CeilSqrt(layout_.size)),
      most_squares_(length_ * length_ + CeilDiv<int64_t>(layout_.size, 4) + length_ + length_ / 8) {
}

// The least s with s^2 honest >= multiplier^2 most_squares, or a little more.
int64_t NoisyCode::Deviation(const Cohort& cohort) const {
  const int64_t reach = CeilSqrt(CeilDiv(most_squares_ << 20, cohort.Honest()));
  const int64_t deviation = CeilDiv<int64_t>(rules_.multiplier * reach, 1000 << 10);
  if (deviation > DiscreteGaussian::kLargestDeviation)
    throw InputError("the noise is too large for so many weights");
  return Max(deviation, kLeastDeviation);
}

// A sum that wraps spoils a weight, and never privacy.
int NoisyCode::Bits(const Cohort& cohort) const {
  const int64_t noise = kDeviationsHeld * Deviation(cohort) * CeilSqrt(cohort.size);
  return Min(BitWidth(2 * (cohort.size * kLargestNoisyCode + noise)), 32);
}

int64_t NoisyCode::Limit(int top) const {
  const int64_t limit = TimesPowerOfTwo((rules_.clip << 16) / kMillion, Min(-top, 30));
  return Clamp<int64_t>(limit, 1, 1 << 30);
}

std::vector<int32_t> NoisyCode::Encode(std::span<const int32_t> change,
                                       std::span<const int32_t> exponents, RandomKey key) const {
  const int top = std::ranges::max(exponents);
  std::vector<int32_t> fine;
  fine.reserve(layout_.size);
  for (size_t tensor = 0; tensor < exponents.size(); ++tensor) {
    for (int64_t i = 0; i < layout_.sizes[tensor]; ++i)
      fine.push_back(
          static_cast<int32_t>(TimesPowerOfTwo(change[fine.size()], 8 + exponents[tensor] - top)));
  }
  const int64_t divisor = Max(Limit(top), LengthOf(fine));
  constexpr int64_t kLargest = kLargestNoisyCode << 16;
  for (int32_t& value : fine)
    value = static_cast<int32_t>(Clamp(value * (length_ << 16) / divisor, -kLargest, kLargest));

  // At least 39% of the tries succeed.
  std::vector<int32_t> codes(fine.size());
  for (uint64_t tries = 0;; ++tries) {
    const RandomKey own = key.With(Purpose::kEncode, tries);
    int64_t squares = 0;
    for (uint32_t i = 0; i < codes.size(); ++i) {
      codes[i] = (fine[i] + static_cast<int32_t>(own.Bits(i) & 0xFFFF)) >> 16;
      squares += codes[i] * codes[i];
    }
    if (squares <= most_squares_) return codes;
  }
}

std::vector<int32_t> NoisyCode::Decode(std::vector<int32_t> sums,
                                       std::span<const int32_t> exponents, int64_t workers) const {
  constexpr int64_t kLargest = 255 << 16;
  const int top = std::ranges::max(exponents);
  const int64_t limit = Limit(top);
  auto sum = sums.begin();
  for (size_t tensor = 0; tensor < exponents.size(); ++tensor) {
    for (const auto end = sum + layout_.sizes[tensor]; sum != end; ++sum) {
      const int64_t mean = Clamp(*sum * limit / (length_ * workers), -kLargest, kLargest);
      *sum = static_cast<int32_t>(
          Clamp(TimesPowerOfTwo(mean, Min(top - exponents[tensor], 30)), -kLargest, kLargest));
    }
  }
  return sums;
}

}  // namespace niti
