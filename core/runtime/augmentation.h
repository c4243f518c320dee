#ifndef NITI_CORE_RUNTIME_AUGMENTATION_H_
#define NITI_CORE_RUNTIME_AUGMENTATION_H_

#include <cstdint>

#include "core/arith/random.h"
#include "core/base/geometry.h"

namespace niti {

// How augmentation moved a sample: pixel (y, x) came from (y + dy, x + dx), with the edges
// repeated, and then the image was mirrored if `flip`.
struct Augmentation {
  // The index of the first value of the pixel that (y, x) came from.
  constexpr int SourceOf(int y, int x) const {
    const int column = Clamp((flip ? input.width - 1 - x : x) + dx, 0, input.width - 1);
    return (Clamp(y + dy, 0, input.height - 1) * input.width + column) * input.channels;
  }

  int dy = 0;
  int dx = 0;
  bool flip = false;
  Shape input;
};

// The largest moves, as in a Recipe.
struct AugmentationLimits {
  // That of sample n in a step's batch.
  constexpr Augmentation Draw(const Shape& input, RandomKey period, int64_t step,
                              uint32_t n) const {
    const RandomKey key = period.With(Purpose::kAugment, step);
    const uint32_t time_axis = input.height > 1 ? 0 : 1;
    const auto offset = [&](uint32_t axis) {
      const int most = crop + (axis == time_axis ? shift : 0);
      return static_cast<int>(key.Below(3 * n + axis, 2 * most + 1)) - most;
    };
    return {offset(0), offset(1), flip && key.Below(3 * n + 2, 2) == 1, input};
  }

  int crop = 0;
  int shift = 0;
  bool flip = false;
};

inline void CopyMoved(const int8_t* from, const Augmentation moved, int8_t* to) {
  for (int y = 0; y < moved.input.height; ++y) {
    for (int x = 0; x < moved.input.width; ++x) {
      const int8_t* pixel = from + moved.SourceOf(y, x);
      for (int c = 0; c < moved.input.channels; ++c) *to++ = pixel[c];
    }
  }
}

}  // namespace niti

#endif  // NITI_CORE_RUNTIME_AUGMENTATION_H_
