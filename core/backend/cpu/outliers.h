#ifndef NITI_CORE_BACKEND_CPU_OUTLIERS_H_
#define NITI_CORE_BACKEND_CPU_OUTLIERS_H_

#include <cstdint>
#include <vector>

#include "core/backend/cpu/kernels.h"
#include "core/base/shape.h"

// Without VNNI, x86 multiplies signed bytes at little over half the speed of those in [0, 128]. A
// tensor is scaled by its largest value, so few of its values are beyond +-64. Products therefore
// take the values clamped and offset by 64, and then add the excess of those few.

namespace niti::cpu {

inline bool GainsByClamping(const Kernels& kernels) {
  return kernels.unsigned_limit == 2 * kClampingOffset;
}

// Adds the places of the outliers in a stretch of `values`. Gives up and returns false once the
// list is too long for clamping to pay in a tensor of `size` values.
bool ListOutliers(const Kernels& kernels, const int8_t* values, Stretch stretch, int64_t size,
                  std::vector<int64_t>& places);

// Calls visit(row of the weights, output pixel, its excess) for each product that an outlier
// of a batch is in. The pixel counts from the start of the batch.
template <typename Visit>
void ForEachExcess(const ConvShape& shape, const int8_t* values, const std::vector<int64_t>& places,
                   const Visit& visit) {
  const auto& [in, window, filters, groups] = shape;
  const Shape out = shape.output();
  const bool is_pointwise =
      window.places() == 1 && !window.is_padded() && out.pixels() == in.pixels();
  for (const int64_t place : places) {
    const int excess = values[place] + (values[place] < 0 ? kClampingOffset : -kClampingOffset);
    const int64_t pixel = place / in.channels;
    const int64_t channel = place % in.channels;
    if (is_pointwise) {
      visit(channel, pixel, excess);
      continue;
    }
    const int y = static_cast<int>(pixel / in.width % in.height) + window.pad_y;
    const int x = static_cast<int>(pixel % in.width) + window.pad_x;
    for (int row = Min(y / window.stride_y, out.height - 1);
         row >= 0 && y - row * window.stride_y < window.height; --row) {
      const int64_t line = pixel / in.pixels() * out.height + row;
      for (int column = Min(x / window.stride_x, out.width - 1);
           column >= 0 && x - column * window.stride_x < window.width; --column) {
        const int tap = (y - row * window.stride_y) * window.width + x - column * window.stride_x;
        visit(int64_t{tap} * in.channels + channel, line * out.width + column, excess);
      }
    }
  }
}

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_OUTLIERS_H_
