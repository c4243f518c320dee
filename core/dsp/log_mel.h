#ifndef NITI_CORE_DSP_LOG_MEL_H_
#define NITI_CORE_DSP_LOG_MEL_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/dsp/mel_frame.h"
#include "core/dsp/resampler.h"

namespace niti {

// The rates at which sound is analysed.
constexpr bool IsAnalysisRate(int64_t rate) {
  return rate == 8000 || rate == 16000 || rate == 32000;
}

// The MelTables of one of those rates.
struct MelFilters {
  explicit MelFilters(int rate);

  MelTables tables() const {
    return {static_cast<int>(window.size()), window.data(), twiddles.data(), places.data()};
  }

  std::vector<int32_t> window;
  std::vector<int32_t> twiddles;
  std::vector<int32_t> places;
};

// Turns sound into frames of kBands log-mel bands, a piece at a time, in integers alone. It is
// specified in docs/sound.md.
class LogMel {
 public:
  // Sound of the rate `from` is analysed at `rate`.
  LogMel(int from, int rate);

  // Appends the frames that are now known. With `last`, that is all of them.
  void Add(std::span<const int32_t> levels, bool last, std::vector<int32_t>& bands);

 private:
  Resampler resampler_;
  int hop_;
  MelFilters filters_;
  std::vector<int32_t> held_;
};

}  // namespace niti

#endif  // NITI_CORE_DSP_LOG_MEL_H_
