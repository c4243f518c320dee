// Kernels that lay a convolution's operands out as matrices, padded with zeros.

#ifndef NITI_CORE_BACKEND_CUDA_PATCHES_H_
#define NITI_CORE_BACKEND_CUDA_PATCHES_H_

#include <cstdint>

#include "core/backend/cuda/launch.h"

namespace niti::cuda {

struct alignas(16) Sixteen {
  int8_t bytes[16];
};

struct alignas(4) Four {
  int8_t bytes[4];
};

// A batch of images seen as a matrix: a row for each pixel of `grid`, and a column for each tap of
// the window and each channel. Backward, the rows are a convolution's inputs and the images are
// its errors.
struct Patches {
  const int8_t* images;
  Shape image;
  Shape grid;
  Window window;
  bool backward;
  uint32_t rows;
  uint32_t depth;

  // Null where the matrix has a zero.
  __device__ const int8_t* Find(uint32_t row, uint32_t column) const {
    if (row >= rows || column >= depth) return nullptr;
    const uint32_t tap = column / image.channels;
    const uint32_t line = row / grid.width;
    const auto tap_y = static_cast<int>(tap / window.width);
    const auto tap_x = static_cast<int>(tap % window.width);
    auto y = static_cast<int>(line % grid.height);
    auto x = static_cast<int>(row % grid.width);
    if (backward) {
      y += window.pad_y - tap_y;
      x += window.pad_x - tap_x;
      if (y % window.stride_y != 0 || x % window.stride_x != 0) return nullptr;
      y /= window.stride_y;
      x /= window.stride_x;
    } else {
      y = y * window.stride_y + tap_y - window.pad_y;
      x = x * window.stride_x + tap_x - window.pad_x;
    }
    if (y < 0 || y >= image.height || x < 0 || x >= image.width) return nullptr;
    return images +
           ((int64_t{line / grid.height} * image.height + y) * image.width + x) * image.channels +
           column % image.channels;
  }

  // A run of columns: one load where the channels allow it.
  template <typename Run>
  __device__ Run Load(uint32_t row, uint32_t column) const {
    Run run{};
    if (image.channels % sizeof(Run) == 0) {
      const int8_t* from = Find(row, column);
      return from == nullptr ? run : *reinterpret_cast<const Run*>(from);
    }
    for (uint32_t i = 0; i < sizeof(Run); ++i) {
      if (const int8_t* from = Find(row, column + i)) run.bytes[i] = *from;
    }
    return run;
  }
};

// Copies rows from `first` on, sixteen columns to a thread.
struct GatherRows {
  Patches patches;
  uint32_t first;
  Sixteen* to;
  int64_t runs;

  __device__ void operator()(uint32_t row, uint32_t run) const {
    to[row * runs + run] = patches.Load<Sixteen>(first + row, 16 * run);
  }
};

// The same, transposed. A thread turns a tile of sixteen rows and four columns in its registers.
struct GatherColumns {
  Patches patches;
  uint32_t first;
  Sixteen* to;
  int64_t runs;

  __device__ void operator()(uint32_t run, uint32_t group) const {
    Sixteen turned[4];
    for (uint32_t row = 0; row < 16; ++row) {
      const Four four = patches.Load<Four>(first + 16 * run + row, 4 * group);
      for (int i = 0; i < 4; ++i) turned[i].bytes[row] = four.bytes[i];
    }
    for (int i = 0; i < 4; ++i) to[(4 * group + i) * runs + run] = turned[i];
  }
};

// Weights as [input channel][tap][filter], for the input gradient.
struct SwapWeights {
  const int8_t* weights;
  ConvShape shape;
  int8_t* to;
  int64_t depth;

  __device__ void operator()(uint32_t channel, uint32_t column) const {
    const bool inside =
        static_cast<int>(channel) < shape.input.channels && column < shape.fan_out();
    const int64_t tap = column / shape.filters;
    to[channel * depth + column] =
        inside ? weights[(tap * shape.input.channels + channel) * shape.filters +
                         column % shape.filters]
               : int8_t{0};
  }
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_PATCHES_H_
