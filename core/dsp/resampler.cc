#include "core/dsp/resampler.h"

#include <numeric>

#include "core/arith/bits.h"
#include "core/base/shape.h"
#include "core/dsp/sine.h"

namespace niti {
namespace {

constexpr int64_t kCrossings = 16;  // of zero, on each side of the filter
constexpr int64_t kPoints = 1024;   // in the table, from one crossing to the next

// sinc(x) times a Hann window, with 20 fraction bits.
const std::vector<int32_t>& Filter() {
  static const auto* const table = [] {
    constexpr int64_t kPi = 3294199;  // with 20 fraction bits
    auto* taps = new std::vector<int32_t>(kCrossings * kPoints + 1, 1 << 20);
    for (int64_t i = 1; i < std::ssize(*taps); ++i) {
      const int64_t sinc = Sine(i, 2 * kPoints) * kPoints * 1024 / (kPi * i);
      const int64_t window = kSineUnit + Cosine(i, 2 * kCrossings * kPoints);
      (*taps)[i] = static_cast<int32_t>(ShiftToNearest(sinc * window, kSineBits + 1));
    }
    return taps;
  }();
  return *table;
}

int64_t StepOf(int64_t wider) { return (kPoints << 32) / wider; }

}  // namespace

Resampler::Resampler(int from, int to) : from_(from), to_(to), reach_(kCrossings * Max(from, to)) {}

int32_t Resampler::Level(int64_t index) const {
  const std::vector<int32_t>& filter = Filter();
  const int64_t centre = index * from_;
  const int64_t wider = Max(from_, to_);
  const int64_t step = StepOf(wider);
  const int64_t end = Min(first_held_ + std::ssize(held_), (centre + reach_) / to_ + 1);
  int64_t sum = 0;
  for (int64_t i = CeilDiv(Max<int64_t>(centre - reach_, 0), to_); i < end; ++i) {
    const auto distance = static_cast<int64_t>(Magnitude(i * to_ - centre));
    sum += int64_t{held_[i - first_held_]} * filter[ShiftToNearest(distance * step, 32)];
  }
  return static_cast<int32_t>(
      Clamp<int64_t>(ShiftToNearest(sum, 20) * to_ / wider, -kMaxLevel, kMaxLevel));
}

std::vector<int32_t> Resampler::Taps() const {
  std::vector<int32_t> taps;
  for (int64_t distance = 0; distance <= reach_; distance += std::gcd(from_, to_))
    taps.push_back(Filter()[ShiftToNearest(distance * StepOf(Max(from_, to_)), 32)]);
  return taps;
}

void Resampler::Add(std::span<const int32_t> input, bool last, std::vector<int32_t>& output) {
  if (from_ == to_) {
    output.insert(output.end(), input.begin(), input.end());
    return;
  }
  held_.insert(held_.end(), input.begin(), input.end());
  const int64_t known = (first_held_ + std::ssize(held_)) * to_ - (last ? 0 : reach_);
  for (; made_ * from_ < known; ++made_) output.push_back(Level(made_));
  const int64_t spent =
      Clamp<int64_t>((made_ * from_ - reach_) / to_ - first_held_, int64_t{0}, std::ssize(held_));
  held_.erase(held_.begin(), held_.begin() + spent);
  first_held_ += spent;
}

}  // namespace niti
