#ifndef NITI_CORE_BACKEND_CUDA_SWEEP_H_
#define NITI_CORE_BACKEND_CUDA_SWEEP_H_

#include <vector>

#include "core/backend/cuda/matrices.h"
#include "core/runtime/operands.h"

namespace niti::cuda {

inline constexpr int64_t kChunkBytes = 64 << 20;
inline constexpr int64_t kTileSide = 128;  // about what cuBLASLt gives a block

// How patches are taken from images: a window that runs down its columns, over a grid. With gaps,
// the images' pixels are that far apart.
struct Sweep {
  Shape image;
  Shape grid;
  Window window;
  int gap_y = 1;
  int gap_x = 1;

  int64_t depth() const { return int64_t{window.places()} * image.channels; }
  bool is_plain() const {
    return window.places() * window.stride_y * window.stride_x * gap_y * gap_x == 1 &&
           window.pad_y == 0 && window.pad_x == 0 && grid.height == image.height &&
           grid.width == image.width;
  }
};

inline Sweep ForwardSweep(const ConvShape& shape) {
  return {shape.input, shape.output(), shape.window};
}

inline Sweep BackwardSweep(const ConvShape& shape) {
  const Window& w = shape.window;
  return {shape.output(),
          shape.input,
          {w.height, w.width, 1, 1, w.height - 1 - w.pad_y, w.width - 1 - w.pad_x},
          w.stride_y,
          w.stride_x};
}

// A sweep with its table of offsets on the device.
class Sweeper {
 public:
  Sweeper(Device& device, const Sweep& sweep) : sweep_(sweep) {
    if (sweep.is_plain()) return;
    const Window& window = sweep.window;
    std::vector<Offset> offsets;
    for (int x = 0; x < window.width; ++x) {
      for (int y = 0; y < window.height; ++y) {
        for (int c = 0; c < sweep.image.channels; c += GranuleOf(sweep.image.channels))
          offsets.push_back({y - window.pad_y, x - window.pad_x, c});
      }
    }
    offsets_ = device.Allocate(offsets.size() * sizeof(Offset));
    device.Upload(offsets_.get(), offsets.data(), offsets.size() * sizeof(Offset));
  }

  const Sweep& sweep() const { return sweep_; }

  Patches Of(const Tensor& images) const {
    return {images.data,
            static_cast<const Offset*>(offsets_.get()),
            sweep_.image,
            sweep_.grid.width,
            sweep_.grid.height,
            sweep_.window.stride_y,
            sweep_.window.stride_x,
            sweep_.gap_y,
            sweep_.gap_x,
            BitWidth(GranuleOf(sweep_.image.channels)) - 1,
            static_cast<uint32_t>(images.batch * sweep_.grid.pixels()),
            static_cast<uint32_t>(sweep_.depth())};
  }

 private:
  Sweep sweep_;
  Buffer offsets_;
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_SWEEP_H_
