#ifndef NITI_CORE_DEVICE_SOUND_FRONT_END_H_
#define NITI_CORE_DEVICE_SOUND_FRONT_END_H_

#include <cstddef>
#include <cstdint>

#include "core/arith/bits.h"
#include "core/device/window.h"
#include "core/dsp/mel_frame.h"
#include "core/dsp/sine.h"

// The sound front end, a level at a time and in fixed memory. It equals LogMel and SoundCutter.

namespace niti {

// A Resampler's, with both rates divided by their common divisor.
struct ResamplerTables {
  // How many inputs a SoundFrontEnd must hold.
  constexpr int held() const { return from == to ? 1 : 2 * reach / to + 2; }

  int from;
  int to;
  int reach;  // the index of the last tap
  const int32_t* taps;
};

struct SoundTables {
  ResamplerTables resampler;
  MelTables mel;
  int hop;  // the levels from one frame to the next
};

// The methods call visit(bands) for each frame that is complete. `scratch` has room for a frame.
template <const SoundTables& kTables>
class SoundFrontEnd {
 public:
  template <typename Visit>
  void Add(int16_t sample, Complex* scratch, const Visit& visit) {
    const int32_t level = Max<int32_t>(sample * 256, -kMaxLevel);
    if (kResampler.from == kResampler.to) return AddLevel(level, scratch, visit);
    Hold(level);
    while (ahead_ > kResampler.reach) AddLevel(Resampled(), scratch, visit);
  }

  // Ends the sound, and so completes its last frames with silence.
  template <typename Visit>
  void End(Complex* scratch, const Visit& visit) {
    for (int owed = (ahead_ + kResampler.from - 1) / kResampler.from; owed > 0; --owed) {
      while (ahead_ <= kResampler.reach) Hold(0);
      AddLevel(Resampled(), scratch, visit);
    }
    for (int left = heard_; left > 0; left -= kTables.hop) {
      for (int missing = kTables.mel.size - heard_; missing > 0; --missing)
        AddLevel(0, scratch, visit);
    }
    Clear();
  }

  void Clear() {
    for (int i = 0; i < kResampler.held(); ++i) Hold(0);
    ahead_ = heard_ = 0;
  }

 private:
  static constexpr ResamplerTables kResampler = kTables.resampler;

  void Hold(int32_t level) {
    inputs_.Append([level](int) { return level; });
    ahead_ += kResampler.to;
  }

  int32_t Resampled() {
    int64_t sum = 0;
    int index = kResampler.held();
    for (int distance = ahead_ - kResampler.to; distance >= -kResampler.reach;
         distance -= kResampler.to)
      sum += int64_t{inputs_[--index]} * kResampler.taps[distance < 0 ? -distance : distance];
    ahead_ -= kResampler.from;
    const int64_t level =
        ShiftToNearest(sum, 20) * kResampler.to / Max(kResampler.from, kResampler.to);
    return static_cast<int32_t>(Clamp<int64_t>(level, -kMaxLevel, kMaxLevel));
  }

  template <typename Visit>
  void AddLevel(int32_t level, Complex* scratch, const Visit& visit) {
    levels_.Append([level](int) { return level; });
    if (++heard_ < kTables.mel.size) return;
    heard_ -= kTables.hop;
    for (int i = 0; i < kTables.mel.size; ++i) scratch[i].real = levels_[i];
    int32_t bands[kBands];
    MelFrame(kTables.mel, scratch, bands);
    visit(bands);
  }

  RowWindow<int32_t, kResampler.held(), 1> inputs_;
  RowWindow<int32_t, kTables.mel.size, 1> levels_;
  int ahead_;  // from the next output to the end of the inputs
  int heard_;  // levels since the next frame's start
};

// Fills the window with a whole clip's loudest frames, or with the clip between silences.
template <typename FrontEnd, int kFrames>
void FillWindowFromClip(const int16_t* samples, size_t count, FrontEnd& front_end, Complex* scratch,
                        RowWindow<int16_t, kFrames, kBands>& window) {
  const auto hear = [&](const auto& visit) {
    front_end.Clear();
    window.Clear();
    for (size_t i = 0; i < count; ++i) front_end.Add(samples[i], scratch, visit);
    front_end.End(scratch, visit);
  };
  const auto add_silence = [&] { window.Append([](int) { return kSilentBand; }); };
  int frames = 0;
  int start = 0;
  int64_t loudness = 0;
  int64_t loudest = 0;
  hear([&](const int32_t* bands) {
    for (int i = 0; i < kBands; ++i) loudness += bands[i] - (window.is_full() ? window[i] : 0);
    window.Append([bands](int i) { return bands[i]; });
    if (++frames < kFrames || loudness <= loudest) return;
    loudest = loudness;
    start = frames - kFrames;
  });
  if (frames < kFrames) start = (frames - kFrames) / 2;
  int frame = 0;
  hear([&](const int32_t* bands) {
    for (int silent = frame == 0 ? -start : 0; silent > 0; --silent) add_silence();
    if (frame++ >= start && !window.is_full()) window.Append([bands](int i) { return bands[i]; });
  });
  while (!window.is_full()) add_silence();
}

// A band as an input, with no floats. steps[i] is the least band that gives more than i - 127.
inline int8_t InputOfBand(int16_t band, const int16_t (&steps)[254]) {
  int below = 0;
  for (int stride = 128; stride > 0; stride /= 2)
    below += below + stride <= 254 && steps[below + stride - 1] <= band ? stride : 0;
  return static_cast<int8_t>(below - 127);
}

}  // namespace niti

#endif  // NITI_CORE_DEVICE_SOUND_FRONT_END_H_
