#include "core/dsp/log_mel.h"

#include <array>
#include <utility>

#include "core/arith/loss.h"
#include "core/dsp/sine.h"

namespace niti {
namespace {

// The mel scale is log(1 + hertz / 700). Frequency k is k * 31.25 Hz.
int64_t MelOf(int64_t frequency) { return Log2(2800 + 125 * frequency); }

}  // namespace

LogMel::LogMel(int from, int rate)
    : resampler_(from, rate), hop_(rate / kFramesPerSecond), size_(rate * 32 / 1000) {
  for (int i = 0; i < size_; ++i) window_.push_back((kSineUnit - Cosine(i, size_)) / 2);
  for (int k = 0; k < size_ / 2; ++k) {
    turns_.push_back({Cosine(k, size_), -Sine(k, size_)});
    places_.push_back(Max<int64_t>(MelOf(k) - MelOf(1), 0) * (kBands + 1) * 256 /
                      (MelOf(size_ / 2) - MelOf(1)));
  }
}

// Cooley and Tukey's, in place. Ten stages take 23 bits to at most 32, so products fit.
void LogMel::Transform(std::span<Complex> values) const {
  for (int i = 1, reversed = 0; i < size_; ++i) {
    int bit = size_ / 2;
    for (; (reversed & bit) != 0; bit /= 2) reversed ^= bit;
    reversed ^= bit;
    if (i < reversed) std::swap(values[i], values[reversed]);
  }
  for (int half = 1; half < size_; half *= 2) {
    for (int i = 0; i < size_; ++i) {
      if ((i & half) != 0) continue;
      const Complex turn = turns_[(i & (half - 1)) * (turns_.size() / half)];
      const Complex a = values[i];
      const Complex b = values[i + half];
      const Complex turned{
          ShiftToNearest(b.real * turn.real - b.imaginary * turn.imaginary, kSineBits),
          ShiftToNearest(b.real * turn.imaginary + b.imaginary * turn.real, kSineBits)};
      values[i] = {a.real + turned.real, a.imaginary + turned.imaginary};
      values[i + half] = {a.real - turned.real, a.imaginary - turned.imaginary};
    }
  }
}

void LogMel::AddFrame(const int32_t* levels, std::vector<int32_t>& bands) const {
  std::vector<Complex> values(size_);
  for (int i = 0; i < size_; ++i)
    values[i].real = ShiftToNearest(levels[i] * window_[i], kSineBits);
  Transform(values);
  // Triangles: a frequency between two edges is shared by the bands that peak at them.
  std::array<uint64_t, kBands + 2> powers{};
  const int scale = BitWidth(size_) - 5;
  for (size_t k = 0; k < places_.size(); ++k) {
    const int64_t real = ShiftToNearest(values[k].real, scale);
    const int64_t imaginary = ShiftToNearest(values[k].imaginary, scale);
    const auto power = static_cast<uint64_t>(real * real + imaginary * imaginary);
    powers[places_[k] / 256] += power * (256 - places_[k] % 256);
    powers[places_[k] / 256 + 1] += power * (places_[k] % 256);
  }
  for (int band = 1; band <= kBands; ++band) {
    const uint64_t power = powers[band] / 256 + (uint64_t{1} << (kSilentBand >> kBandBits));
    const int shift = Max(0, BitWidth(power) - 31);
    bands.push_back(
        static_cast<int32_t>((Log2(power >> shift) >> (16 - kBandBits)) + (shift << kBandBits)));
  }
}

void LogMel::Add(std::span<const int32_t> levels, bool last, std::vector<int32_t>& bands) {
  resampler_.Add(levels, last, held_);
  const int64_t starts = std::ssize(held_) - (last ? 0 : size_ - 1);
  if (last) held_.resize(held_.size() + size_);
  int64_t start = 0;
  for (; start < starts; start += hop_) AddFrame(&held_[start], bands);
  held_.erase(held_.begin(), held_.begin() + start);
}

}  // namespace niti
