#ifndef NITI_CORE_BACKEND_CUDA_WINDOWS_H_
#define NITI_CORE_BACKEND_CUDA_WINDOWS_H_

#include "core/backend/cuda/launch.h"
#include "core/base/shape.h"

namespace niti::cuda {

// A window's way over an image. A visit gets a pixel of the other side, and the place in the
// window.
struct Slide {
  Slide(const Window& own, const Shape& from, const Shape& to)
      : window(own),
        input(from),
        output(to),
        input_width(from.width),
        output_width(to.width),
        stride_y(own.stride_y),
        stride_x(own.stride_x) {}

  // The inputs in an output's window.
  template <typename Visit>
  __device__ __forceinline__ void ForEachSource(uint32_t pixel, const Visit& visit) const {
    const auto [line, column] = output_width.Of(pixel);
    const int top = static_cast<int>(line) * window.stride_y - window.pad_y;
    const int left = static_cast<int>(column) * window.stride_x - window.pad_x;
    for (int y = Max(top, 0); y < Min(top + window.height, input.height); ++y) {
      for (int x = Max(left, 0); x < Min(left + window.width, input.width); ++x)
        visit(y * input.width + x, (y - top) * window.width + x - left);
    }
  }

  // The outputs whose windows cover an input. That is how a gradient goes back with no two threads
  // writing one value.
  template <typename Visit>
  __device__ __forceinline__ void ForEachCover(uint32_t pixel, const Visit& visit) const {
    const Divisor::Result place = input_width.Of(pixel);
    const int y = static_cast<int>(place.quotient) + window.pad_y;
    const int x = static_cast<int>(place.remainder) + window.pad_x;
    const int last_line = Min(static_cast<int>(stride_y.Of(y).quotient), output.height - 1);
    const int last_column = Min(static_cast<int>(stride_x.Of(x).quotient), output.width - 1);
    for (int line = last_line; line >= 0 && y - line * window.stride_y < window.height; --line) {
      for (int column = last_column; column >= 0 && x - column * window.stride_x < window.width;
           --column) {
        visit(line * output.width + column,
              (y - line * window.stride_y) * window.width + x - column * window.stride_x);
      }
    }
  }

  // Either of those, for a dilated window.
  template <typename Visit>
  __device__ __forceinline__ void ForEachDilated(uint32_t pixel, bool covers,
                                                 const Visit& visit) const {
    const Divisor::Result own = (covers ? input_width : output_width).Of(pixel);
    const Shape& other = covers ? output : input;
    const int sign = covers ? -1 : 1;
    for (int row = 0; row < window.height; ++row) {
      const int y =
          static_cast<int>(own.quotient) + sign * (row * window.dilation_y - window.pad_y);
      for (int column = 0; y >= 0 && y < other.height && column < window.width; ++column) {
        const int x =
            static_cast<int>(own.remainder) + sign * (column * window.dilation_x - window.pad_x);
        if (x >= 0 && x < other.width) visit(y * other.width + x, row * window.width + column);
      }
    }
  }

  Window window;
  Shape input;
  Shape output;
  Divisor input_width;
  Divisor output_width;
  Divisor stride_y;
  Divisor stride_x;
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_WINDOWS_H_
