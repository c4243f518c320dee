#ifndef NITI_CORE_DSP_LOG_MEL_H_
#define NITI_CORE_DSP_LOG_MEL_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/dsp/resampler.h"

namespace niti {

inline constexpr int kBands = 32;
inline constexpr int kFramesPerSecond = 50;
inline constexpr int kBandBits = 8;  // of fraction, in a band's log2 of power
inline constexpr int32_t kSilentBand = 16 << kBandBits;

// The rates at which sound is analysed.
constexpr bool IsAnalysisRate(int64_t rate) {
  return rate == 8000 || rate == 16000 || rate == 32000;
}

// Turns sound into frames of kBands log-mel bands, a piece at a time, in integers alone. It is
// specified in docs/sound.md.
class LogMel {
 public:
  // Sound of the rate `from` is analysed at `rate`.
  LogMel(int from, int rate);

  // Appends the frames that are now known. With `last`, that is all of them.
  void Add(std::span<const int32_t> levels, bool last, std::vector<int32_t>& bands);

 private:
  struct Complex {
    int64_t real;
    int64_t imaginary;
  };

  void Transform(std::span<Complex> values) const;
  void AddFrame(const int32_t* levels, std::vector<int32_t>& bands) const;

  Resampler resampler_;
  int hop_;
  int size_;
  std::vector<int64_t> window_;
  std::vector<Complex> turns_;
  std::vector<int64_t> places_;  // of each frequency among the bands' edges, with 8 fraction bits
  std::vector<int32_t> held_;
};

}  // namespace niti

#endif  // NITI_CORE_DSP_LOG_MEL_H_
