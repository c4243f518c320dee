#ifndef NITI_CORE_BACKEND_CPU_PIXEL_KERNELS_H_
#define NITI_CORE_BACKEND_CPU_PIXEL_KERNELS_H_

#include <cstdint>

#include "core/runtime/pixelwise.h"

namespace niti::cpu {

// Some whole lines of one sample's accumulators.
struct Lines {
  Shape shape;
  int sample = 0;
  int first = 0;
  int count = 0;
  int32_t* to = nullptr;
};

// Gives 16 neighbouring channels of an output pixel some of 16 neighbours in the input's.
struct BytePick {
  static constexpr int kBytes = 16;

  int8_t places[kBytes] = {};  // among those of the input, or -1 for none
  int from = 0;
  int to = 0;
  bool is_last = false;  // for these channels of the output
};

// Pixels whose channels are put in another order.
struct PickedPixels {
  const BytePick* picks = nullptr;
  int pick_count = 0;
  const int8_t* from = nullptr;
  int64_t from_step = 0;
  int8_t* to = nullptr;
  int64_t channels = 0;
  int64_t pixels = 0;
};

// The operations of core/runtime/pixelwise.h, in vectors.
struct PixelKernels {
  void (*resample)(const Resampled& operation, const Lines& lines);
  void (*product)(const BroadcastProduct& operation, const Lines& lines);
  void (*interleave)(const Interleaved& operation, const Lines& lines);
  void (*sum)(const SummedPixels& operation, const Lines& lines);
  void (*normalise)(const NormalisedPixels& operation, const Lines& lines);
  void (*pick)(const PickedPixels& pixels);

  auto For(const Resampled& /*operation*/) const { return resample; }
  auto For(const BroadcastProduct& /*operation*/) const { return product; }
  auto For(const Interleaved& /*operation*/) const { return interleave; }
  auto For(const SummedPixels& /*operation*/) const { return sum; }
  auto For(const NormalisedPixels& /*operation*/) const { return normalise; }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_PIXEL_KERNELS_H_
