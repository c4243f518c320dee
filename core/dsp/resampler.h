#ifndef NITI_CORE_DSP_RESAMPLER_H_
#define NITI_CORE_DSP_RESAMPLER_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/dsp/mel_frame.h"

namespace niti {

inline constexpr int kLeastRate = 100;
inline constexpr int kMostRate = 1'000'000;

// Changes the rate of sound, a piece at a time, through a windowed sinc. How the input is cut into
// pieces changes nothing. The method is from Smith, "Digital Audio Resampling", and is specified in
// docs/sound.md.
class Resampler {
 public:
  // In hertz, from kLeastRate to kMostRate.
  Resampler(int from, int to);

  // Appends the output that is now known. With `last`, that is all of it.
  void Add(std::span<const int32_t> input, bool last, std::vector<int32_t>& output);

  // The filter at every distance that can occur, from 0. A step is the rates' common divisor.
  std::vector<int32_t> Taps() const;

 private:
  int32_t Level(int64_t index) const;

  int64_t from_;
  int64_t to_;
  int64_t reach_;  // of the filter on each side, in input samples times `to_`
  std::vector<int32_t> held_;
  int64_t first_held_ = 0;
  int64_t made_ = 0;
};

}  // namespace niti

#endif  // NITI_CORE_DSP_RESAMPLER_H_
