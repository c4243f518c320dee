#ifndef NITI_CORE_BACKEND_CPU_TILING_H_
#define NITI_CORE_BACKEND_CPU_TILING_H_

#include <array>
#include <cstdint>

#include "core/base/shape.h"

namespace niti::cpu {

// A 3 x 3 convolution's output in tiles of 4 x 4, numbered through the batch.
class Tiling {
 public:
  explicit Tiling(const ConvShape& shape)
      : shape_(shape),
        output_(shape.output()),
        across_(CeilDiv(output_.width, 4)),
        per_sample_(across_ * CeilDiv(output_.height, 4)) {}

  int per_sample() const { return per_sample_; }

  // The pixels that a tile reads, and those that it writes. `outside` stands for any that are not
  // in the image.
  template <typename T>
  std::array<T*, 36> Inputs(T* batch, int tile, T* outside) const {
    return Pixels<6>(batch, shape_.input, shape_.window, tile, outside);
  }
  template <typename T>
  std::array<T*, 16> Outputs(T* batch, int tile, T* outside) const {
    return Pixels<4>(batch, output_, {}, tile, outside);
  }

 private:
  template <int kSide, typename T>
  auto Pixels(T* batch, const Shape& image, const Window& window, int tile, T* outside) const {
    T* sample = batch + tile / per_sample_ * image.size();
    const int top = tile % per_sample_ / across_ * 4 - window.pad_y;
    const int left = tile % across_ * 4 - window.pad_x;
    std::array<T*, size_t{kSide} * kSide> pixels;
#pragma GCC unroll 6
    for (int y = 0; y < kSide; ++y) {
      const int64_t line = int64_t{top + y} * image.width + left;
      const unsigned width = top + y >= 0 && top + y < image.height ? image.width : 0;
#pragma GCC unroll 6
      for (int x = 0; x < kSide; ++x) {
        pixels[y * kSide + x] = static_cast<unsigned>(left + x) < width
                                    ? sample + (line + x) * image.channels
                                    : outside;
      }
    }
    return pixels;
  }

  ConvShape shape_;
  Shape output_;
  int across_;
  int per_sample_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_TILING_H_
