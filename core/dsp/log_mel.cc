#include "core/dsp/log_mel.h"

#include "core/arith/loss.h"
#include "core/dsp/sine.h"

namespace niti {
namespace {

// The mel scale is log(1 + hertz / 700). Frequency k is k * 31.25 Hz.
int64_t MelOf(int64_t frequency) { return Log2(2800 + 125 * frequency); }

}  // namespace

MelFilters::MelFilters(int rate) {
  const int size = rate * 32 / 1000;
  for (int i = 0; i < size; ++i)
    window.push_back(static_cast<int32_t>((kSineUnit - Cosine(i, size)) / 2));
  for (int k = 0; k < size / 2; ++k) {
    twiddles.push_back(static_cast<int32_t>(Cosine(k, size)));
    twiddles.push_back(static_cast<int32_t>(-Sine(k, size)));
    places.push_back(static_cast<int32_t>(Max<int64_t>(MelOf(k) - MelOf(1), 0) * (kBands + 1) *
                                          256 / (MelOf(size / 2) - MelOf(1))));
  }
}

LogMel::LogMel(int from, int rate)
    : resampler_(from, rate), hop_(rate / kFramesPerSecond), filters_(rate) {}

void LogMel::Add(std::span<const int32_t> levels, bool last, std::vector<int32_t>& bands) {
  const MelTables tables = filters_.tables();
  resampler_.Add(levels, last, held_);
  const int64_t starts = std::ssize(held_) - (last ? 0 : tables.size - 1);
  if (last) held_.resize(held_.size() + tables.size);
  std::vector<Complex> values(tables.size);
  int64_t start = 0;
  for (; start < starts; start += hop_) {
    for (int i = 0; i < tables.size; ++i) values[i].real = held_[start + i];
    bands.resize(bands.size() + kBands);
    MelFrame(tables, values.data(), &bands[bands.size() - kBands]);
  }
  held_.erase(held_.begin(), held_.begin() + start);
}

}  // namespace niti
