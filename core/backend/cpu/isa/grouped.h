#ifndef NITI_CORE_BACKEND_CPU_ISA_GROUPED_H_
#define NITI_CORE_BACKEND_CPU_ISA_GROUPED_H_

#include <cstdint>

#include "core/arith/bits.h"
#include "core/backend/cpu/grouped_kernels.h"

// Grouped convolutions, as loops along the channels that the compiler vectorises. The
// template parameter only keeps each instruction set's copy apart.

namespace niti::cpu {

template <typename Isa>
struct Grouped {
  // A convolution's sizes, worked out here so that no shared inline function is called.
  struct Sizes {
    explicit Sizes(const ConvShape& shape)
        : in(shape.input),
          window(shape.window),
          groups(shape.groups),
          filters(shape.filters),
          depth(in.channels / groups),
          share(filters / groups),
          height((in.height + 2 * window.pad_y + window.extra_y - window.height) / window.stride_y +
                 1),
          width((in.width + 2 * window.pad_x + window.extra_x - window.width) / window.stride_x +
                1) {}

    // Calls visit(input, weight, count) for each row of an output pixel's window: the places of its
    // first value and weight, and how many of its pixels are inside the image.
    template <typename Visit>
    NITI_INLINE void ForEachRow(int y, int x, const Visit& visit) const {
      const int top = y * window.stride_y - window.pad_y;
      const int left = x * window.stride_x - window.pad_x;
      const int first = Max(0, -left);
      const int count = Min(window.width, in.width - left) - first;
      for (int row = Max(0, -top); row < Min(window.height, in.height - top); ++row) {
        visit((int64_t{top + row} * in.width + left + first) * in.channels,
              (int64_t{row} * window.width + first) * depth * filters, count);
      }
    }

    // Calls visit(input, weight, filter) for each input of such a row, with its group's first
    // filter.
    template <typename Visit>
    NITI_INLINE void ForEachInput(int64_t input, int64_t weight, int count,
                                  const Visit& visit) const {
      for (int pixel = 0; pixel < count; ++pixel, weight += depth * filters) {
        for (int64_t filter = 0; filter < filters; filter += share) {
          for (int64_t c = 0; c < depth; ++c) visit(input++, weight + c * filters + filter, filter);
        }
      }
    }

    Shape in;
    Window window;
    int64_t groups;
    int64_t filters;
    int64_t depth;  // a group's inputs
    int64_t share;  // a group's filters
    int height;
    int width;
  };

  NITI_INLINE static void AddMultiple(int8_t a, const int8_t* __restrict b, int32_t* __restrict to,
                                      int64_t count) {
    for (int64_t i = 0; i < count; ++i) to[i] += static_cast<int16_t>(a * b[i]);
  }

  static void Forward(const ConvShape& shape, const int8_t* x, const int8_t* w, int32_t* sums) {
    const Sizes s(shape);
    const int64_t n = s.filters;
    for (int pixel = 0; pixel < s.height * s.width; ++pixel, sums += n) {
      __builtin_memset(sums, 0, n * sizeof *sums);
      s.ForEachRow(pixel / s.width, pixel % s.width, [&](int64_t in, int64_t weight, int count) {
        s.ForEachInput(in, weight, count, [&](int64_t i, int64_t k, int64_t filter) {
          AddMultiple(x[i], w + k, sums + filter, s.share);
        });
      });
    }
  }

  static void InputGradient(const ConvShape& shape, const int8_t* e, const int8_t* w,
                            int32_t* sums) {
    const Sizes s(shape);
    const int64_t n = s.filters;
    __builtin_memset(sums, 0, sizeof *sums * s.in.height * s.in.width * s.in.channels);
    for (int pixel = 0; pixel < s.height * s.width; ++pixel, e += n) {
      s.ForEachRow(pixel / s.width, pixel % s.width, [&](int64_t in, int64_t weight, int count) {
        s.ForEachInput(in, weight, count, [&](int64_t i, int64_t k, int64_t filter) {
          int32_t sum = 0;
          for (int64_t f = 0; f < s.share; ++f) sum += e[filter + f] * w[k + f];
          sums[i] += sum;
        });
      });
    }
  }

  static void WeightGradient(const ConvShape& shape, const int8_t* x, const int8_t* output_gradient,
                             int64_t first, int64_t end, int32_t* sums) {
    const Sizes s(shape);
    const int64_t n = s.filters;
    for (auto pixel = static_cast<int>(first); pixel < end; ++pixel) {
      const int8_t* e = output_gradient + pixel * n;
      s.ForEachRow(pixel / s.width, pixel % s.width, [&](int64_t in, int64_t weight, int count) {
        s.ForEachInput(in, weight, count, [&](int64_t i, int64_t k, int64_t filter) {
          AddMultiple(x[i], e + filter, sums + k, s.share);
        });
      });
    }
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_GROUPED_H_
