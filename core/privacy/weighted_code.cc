#include "core/privacy/weighted_code.h"

#include <algorithm>

#include "core/arith/bits.h"

namespace niti {
namespace {

constexpr int64_t kOne = 1 << 16;
constexpr int64_t kHighestPeak = 1 << 21;  // a million of their squares still fit
constexpr int kFastestFall = 3;            // a tensor may rest for a round, and then move

int64_t ClippingFactor(std::span<const int32_t> change, const MergeRules& rules) {
  uint64_t squares = 0;
  for (const int64_t value : change) squares += value * value;
  const auto norm = static_cast<int64_t>(FloorSqrt(squares / change.size()));
  const int64_t limit = rules.clip * 256 / kMillion;
  return rules.clip == 0 || norm <= limit ? kOne : limit * kOne / norm;
}

}  // namespace

WeightedCodes EncodeWeighted(const UpdateLayout& layout, const MergeRules& rules,
                             const SharedScale& scale, std::span<const int32_t> change,
                             int64_t weight, RandomKey key) {
  const int64_t factor = ClippingFactor(change, rules) * weight / Max<int64_t>(scale.reference, 1);
  WeightedCodes coded;
  coded.codes.reserve(layout.size);
  for (size_t tensor = 0; tensor < layout.sizes.size(); ++tensor) {
    const RandomKey own = key.With(Purpose::kEncode, tensor);
    uint64_t peak = 0;
    for (uint32_t i = 0; i < layout.sizes[tensor]; ++i) {
      const int64_t weighted = change[coded.codes.size()] * factor;
      const int64_t code = ((weighted >> scale.shifts[tensor]) + own.Bits(i) % kOne) >> 16;
      coded.codes.push_back(static_cast<int32_t>(Clamp<int64_t>(code, -kMaxCode, kMaxCode)));
      peak = Max(peak, Magnitude(weighted));
    }
    const int64_t whole = Min(static_cast<int64_t>(peak / kOne), kHighestPeak);
    coded.peaks.push_back(whole * whole);
  }
  return coded;
}

std::vector<int32_t> DecodeWeighted(const UpdateLayout& layout, const SharedScale& scale,
                                    std::vector<int32_t> sums, int64_t weight) {
  // How many workers of the reference weight the sum is worth, with 8 fraction bits.
  const int64_t worth = Max<int64_t>(
      Clamp<int64_t>(weight, 1, int64_t{1} << 50) * 256 / Max<int64_t>(scale.reference, 1), 1);
  auto sum = sums.begin();
  for (size_t tensor = 0; tensor < layout.sizes.size(); ++tensor) {
    for (const auto end = sum + layout.sizes[tensor]; sum != end; ++sum) {
      const int64_t mean = *sum * (kOne << scale.shifts[tensor]) / worth;
      *sum = static_cast<int32_t>(Clamp(mean, -255 * kOne, 255 * kOne));
    }
  }
  return sums;
}

std::vector<int32_t> NextShifts(const SharedScale& scale, std::span<const int64_t> peaks,
                                int64_t workers) {
  std::vector<int32_t> shifts;
  for (size_t tensor = 0; tensor < peaks.size(); ++tensor) {
    const uint64_t usual = FloorSqrt(static_cast<uint64_t>(peaks[tensor]) / workers);
    int shift = std::max(scale.shifts[tensor] - kFastestFall, 0);
    while (shift < kMaxSharedShift && usual > uint64_t{kMaxCode} << shift) ++shift;
    shifts.push_back(shift);
  }
  return shifts;
}

}  // namespace niti
