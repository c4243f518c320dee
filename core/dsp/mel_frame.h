#ifndef NITI_CORE_DSP_MEL_FRAME_H_
#define NITI_CORE_DSP_MEL_FRAME_H_

#include <cstdint>

// One frame of the sound front end, which docs/sound.md specifies. Like core/runtime, it needs no
// heap, floats or library.

namespace niti {

inline constexpr int32_t kMaxLevel = (1 << 23) - 1;  // sound has 24 bits
inline constexpr int kBands = 32;
inline constexpr int kFramesPerSecond = 50;
inline constexpr int kBandBits = 8;  // of fraction, in a band's log2 of power
inline constexpr int32_t kSilentBand = 16 << kBandBits;

struct MelTables {
  int size;               // the levels in a frame
  const int32_t* window;  // for each of them
  // For each frequency below half the size: its cosine and its negated sine, and its place among
  // the bands' edges, with 8 fraction bits.
  const int32_t* twiddles;
  const int32_t* places;
};

struct Complex {
  int64_t real;
  int64_t imaginary;
};

// The frame's levels are the real parts of `values`, which it uses up.
void MelFrame(const MelTables& tables, Complex* values, int32_t* bands);

}  // namespace niti

#endif  // NITI_CORE_DSP_MEL_FRAME_H_
