#ifndef NITI_CORE_BASE_SHAPE_H_
#define NITI_CORE_BASE_SHAPE_H_

#include <cstddef>
#include <cstdint>
#include <string>

#include "core/base/error.h"

namespace niti {

template <typename T>
constexpr T CeilDiv(T value, T divisor) {
  return (value + divisor - 1) / divisor;
}

template <typename T>
constexpr T RoundUp(T value, T multiple) {
  return CeilDiv(value, multiple) * multiple;
}

// One sample's dimensions. Channels vary fastest in memory; a table row is 1 x 1 x columns.
struct Shape {
  int height = 1;
  int width = 1;
  int channels = 1;

  constexpr int64_t pixels() const { return int64_t{height} * width; }
  constexpr int64_t size() const { return pixels() * channels; }
  bool operator==(const Shape&) const = default;
};

inline std::string ToString(const Shape& shape) {
  return Concat(shape.height, "x", shape.width, "x", shape.channels);
}

// A window that slides over an image with zero padding.
struct Window {
  int height = 1;
  int width = 1;
  int stride_y = 1;
  int stride_x = 1;
  int pad_y = 0;
  int pad_x = 0;

  constexpr Shape Output(const Shape& input, int channels) const {
    return {(input.height + 2 * pad_y - height) / stride_y + 1,
            (input.width + 2 * pad_x - width) / stride_x + 1, channels};
  }
};

// A convolution. Its weights are laid out [window y][window x][input channel][filter]. A dense
// layer is a 1 x 1 convolution of the flattened input.
struct ConvShape {
  Shape input;
  Window window;
  int filters = 1;

  constexpr Shape output() const { return window.Output(input, filters); }
  constexpr Shape padded() const {
    return {input.height + 2 * window.pad_y, input.width + 2 * window.pad_x, input.channels};
  }
  constexpr int64_t fan_in() const {
    return int64_t{window.height} * window.width * input.channels;
  }
  constexpr int64_t fan_out() const { return int64_t{window.height} * window.width * filters; }
  constexpr int64_t weights() const { return fan_in() * filters; }
};

}  // namespace niti

#endif  // NITI_CORE_BASE_SHAPE_H_
