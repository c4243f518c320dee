// A convolution's operands seen as matrices, and the kernels that lay those out for cuBLASLt. A
// matrix has Load(row, column), which gives sixteen columns, with zeros beyond its edges.

#ifndef NITI_CORE_BACKEND_CUDA_MATRICES_H_
#define NITI_CORE_BACKEND_CUDA_MATRICES_H_

#include <cstdint>

#include "core/backend/cuda/launch.h"
#include "core/base/shape.h"

namespace niti::cuda {

using Sixteen = Run<uint32_t, 4>;

// Sixteen bytes from find(column), which is null for a zero. With a granule of 16 it is asked once.
template <typename Find>
__device__ __forceinline__ Sixteen LoadSixteen(int granule, uint32_t column, const Find& find) {
  Sixteen run{};
  if (granule == 16) {
    const int8_t* from = find(column);
    return from == nullptr ? run : *reinterpret_cast<const Sixteen*>(from);
  }
  NITI_UNROLL
  for (int word = 0; word < 4; ++word) {
    for (int i = 0; i < 4; i += granule) {
      const int8_t* from = find(column + 4 * word + i);
      if (from == nullptr) continue;
      run.at[word] |= granule == 4 ? *reinterpret_cast<const uint32_t*>(from)
                                   : uint32_t{static_cast<uint8_t>(*from)} << 8 * i;
    }
  }
  return run;
}

constexpr int GranuleOf(int64_t channels) {
  if (channels % 16 == 0) return 16;
  return channels % 4 == 0 ? 4 : 1;
}

// Where a column of patches is, from its row's corner.
struct alignas(16) Offset {
  int32_t y;
  int32_t x;
  int32_t channel;
};

// A batch of images, with a row for each place in a grid over each. For a gradient with a stride,
// the images are gradients, with gaps between their pixels.
struct Patches {
  const int8_t* images;
  const Offset* offsets;  // one for each granule of columns; null if a row is just a pixel
  Shape image;
  Divisor grid_width;
  Divisor grid_height;
  int step_y;
  int step_x;
  Divisor gap_y;
  Divisor gap_x;
  int granule_bits;
  uint32_t rows;
  uint32_t depth;

  __device__ Sixteen Load(uint32_t row, uint32_t column) const {
    if (row >= rows) return {};
    const Divisor::Result across = grid_width.Of(row);
    const Divisor::Result down = grid_height.Of(across.quotient);
    const int top = static_cast<int>(down.remainder) * step_y;
    const int left = static_cast<int>(across.remainder) * step_x;
    const int8_t* sample = images + down.quotient * image.size();
    return LoadSixteen(1 << granule_bits, column, [&](uint32_t at) -> const int8_t* {
      if (at >= depth) return nullptr;
      if (offsets == nullptr) return images + int64_t{row} * depth + at;
      const Offset offset = offsets[at >> granule_bits];
      if (top + offset.y < 0 || left + offset.x < 0) return nullptr;
      const Divisor::Result y = gap_y.Of(top + offset.y);
      const Divisor::Result x = gap_x.Of(left + offset.x);
      const bool inside = y.remainder + x.remainder == 0 &&
                          static_cast<int>(y.quotient) < image.height &&
                          static_cast<int>(x.quotient) < image.width;
      return inside ? sample + (y.quotient * image.width + x.quotient) * image.channels +
                          offset.channel
                    : nullptr;
    });
  }
};

// The weights for patches that run down the window's columns, and for `fold` neighbouring pixels of
// the result at once. Forward, a row is a column of the patches. Backward, the window is turned
// around, and a column is. Either way, filters are neighbours.
struct WeightMatrix {
  const int8_t* weights;
  bool backward;
  Divisor channels;
  Divisor filters;
  Divisor height;
  int width;
  int stride_x;
  uint32_t fold;
  int granule;

  __device__ Sixteen Load(uint32_t row, uint32_t column) const {
    const Divisor::Result by_channels = channels.Of(row);
    return LoadSixteen(granule, column, [&](uint32_t at) -> const int8_t* {
      const Divisor::Result by_filters = filters.Of(at);
      const uint32_t pixel = (backward ? by_channels : by_filters).quotient;
      const Divisor::Result place = height.Of((backward ? by_filters : by_channels).quotient);
      const int x = static_cast<int>(place.quotient) - static_cast<int>(pixel) * stride_x;
      if (pixel >= fold || x < 0 || x >= width) return nullptr;
      const int64_t tap = place.remainder * width + x;
      const int64_t own = backward ? height.value() * width - 1 - tap : tap;
      return weights + (own * channels.value() + by_channels.remainder) * filters.value() +
             by_filters.remainder;
    });
  }
};

// Copies rows from `first` on, sixteen columns to a thread.
template <typename Matrix>
struct GatherRows {
  Matrix matrix;
  uint32_t first;
  Sixteen* to;
  int64_t runs;

  __device__ void operator()(uint32_t row, uint32_t run) const {
    to[row * runs + run] = matrix.Load(first + row, 16 * run);
  }
};

// The same, transposed. A block turns a square in shared memory, so that it both reads and writes
// whole runs. The rows may be cut into parts, and each is then transposed into a matrix of its own.
template <typename Matrix>
struct GatherColumns {
  static constexpr uint32_t kSide = 64;

  Matrix matrix;
  uint32_t first;
  Sixteen* to;
  uint32_t rows;  // of the matrix, in whole runs
  uint32_t columns;
  Divisor across;
  Divisor part_rows;

  __device__ void operator()() const {
    // The spare word puts a column's words in different banks.
    __shared__ uint32_t square[kSide][kSide / 4 + 1];
    const auto [down, right] = across.Of(blockIdx.x);
    const uint32_t line = threadIdx.x / 4;
    const uint32_t run = threadIdx.x % 4;
    Sixteen bytes{};
    if (down * kSide + line < rows && right * kSide + 16 * run < columns)
      bytes = matrix.Load(first + down * kSide + line, right * kSide + 16 * run);
    for (int word = 0; word < 4; ++word) square[line][4 * run + word] = bytes.at[word];
    __syncthreads();
    const uint32_t row = down * kSide + 16 * run;
    const uint32_t column = right * kSide + line;
    if (row >= rows || column >= columns) return;
    Sixteen turned{};
    NITI_UNROLL
    for (int i = 0; i < 16; ++i)
      turned.at[i / 4] |= (square[16 * run + i][line / 4] >> line % 4 * 8 & 0xFF) << i % 4 * 8;
    const auto [part, own_row] = part_rows.Of(row);
    to[((int64_t{part} * columns + column) * part_rows.value() + own_row) / 16] = turned;
  }
};

// Each writes `rows` by `columns` of the matrix, of which the inner is whole runs.
template <typename Matrix>
void Gather(const Device& device, const Matrix& matrix, int64_t first, int64_t rows,
            int64_t columns, const Scratch& to) {
  Launch(device, rows, columns / 16,
         GatherRows<Matrix>{matrix, static_cast<uint32_t>(first), to.get<Sixteen>(), columns / 16});
}

template <typename Matrix>
void GatherTurned(const Device& device, const Matrix& matrix, int64_t first, int64_t rows,
                  int64_t columns, const Scratch& to, int64_t parts = 1) {
  constexpr int64_t kSide = GatherColumns<Matrix>::kSide;
  const int64_t across = CeilDiv(columns, kSide);
  LaunchBlocks(device, across * CeilDiv(rows, kSide),
               GatherColumns<Matrix>{matrix, static_cast<uint32_t>(first), to.get<Sixteen>(),
                                     static_cast<uint32_t>(rows), static_cast<uint32_t>(columns),
                                     across, rows / parts});
}

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_MATRICES_H_
