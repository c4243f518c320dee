#ifndef NITI_CORE_DATA_RECORDINGS_SOUND_H_
#define NITI_CORE_DATA_RECORDINGS_SOUND_H_

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/data/source.h"
#include "core/dsp/log_mel.h"

namespace niti {

// WAV and FLAC.
bool LooksLikeSound(std::string_view head);

struct SoundInfo {
  int rate = 0;
  int64_t length = 0;  // in samples, as its header claims
};

// Both throw an InputError that names the file.
SoundInfo ReadSoundInfo(const std::string& path);

// Averages the channels of values from -1 to 1, at 24 bits. Nothing if one is NaN.
std::optional<std::vector<int32_t>> LevelsOf(std::span<const double> values, int channels);

// Visits the sound in pieces, with its channels averaged and at 24 bits.
void ReadSound(const std::string& path, const std::function<void(std::span<const int32_t>)>& visit);

// Cuts one sound into a feature spec's windows of log-mel frames. A sound of under two windows is
// one sample: its loudest part, or itself between silences.
class SoundCutter {
 public:
  // The samples that `visit` gets have their values, row, time and overlap.
  SoundCutter(int rate, const FeatureSpec& feature_spec, std::function<void(Sample&)> visit);

  void Add(std::span<const int32_t> levels, bool last);

 private:
  int64_t frames() const { return dropped_ + std::ssize(bands_) / kBands; }
  int64_t LoudestStart() const;
  void Emit(int64_t start);

  LogMel front_end_;
  int window_;
  int stride_;
  std::function<void(Sample&)> visit_;
  std::vector<int32_t> bands_;
  std::vector<double> values_;
  int64_t dropped_ = 0;  // frames
  int64_t windows_ = 0;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_RECORDINGS_SOUND_H_
