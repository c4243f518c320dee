#ifndef NITI_CORE_BASE_GEOMETRY_H_
#define NITI_CORE_BASE_GEOMETRY_H_

#include <cstddef>
#include <cstdint>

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
  constexpr bool operator==(const Shape& other) const {
    return height == other.height && width == other.width && channels == other.channels;
  }
};

// A window that slides over a padded image.
struct Window {
  int height = 1;
  int width = 1;
  int stride_y = 1;
  int stride_x = 1;
  int pad_y = 0;  // above, and on the left
  int pad_x = 0;
  int extra_y = 0;  // how much more there is below, and on the right; may be negative
  int extra_x = 0;
  // How far apart its places are. Only a depthwise convolution with no stride has them above 1.
  int dilation_y = 1;
  int dilation_x = 1;

  constexpr bool is_dilated() const { return dilation_y > 1 || dilation_x > 1; }
  constexpr int places() const { return height * width; }
  constexpr bool is_symmetric() const { return extra_y == 0 && extra_x == 0; }
  constexpr bool is_padded() const { return pad_y != 0 || pad_x != 0 || !is_symmetric(); }

  constexpr Shape Padded(const Shape& input) const {
    return {input.height + 2 * pad_y + extra_y, input.width + 2 * pad_x + extra_x, input.channels};
  }

  constexpr Shape Output(const Shape& input, int channels) const {
    const Shape padded = Padded(input);
    return {(padded.height - (height - 1) * dilation_y - 1) / stride_y + 1,
            (padded.width - (width - 1) * dilation_x - 1) / stride_x + 1, channels};
  }

  // The input pixel at a row-major place in an output pixel's window, or -1 in the padding.
  constexpr int64_t Source(const Shape& input, const Shape& output, int64_t pixel,
                           int place) const {
    const int64_t y = pixel / output.width * stride_y + int64_t{place / width} * dilation_y - pad_y;
    const int64_t x = pixel % output.width * stride_x + int64_t{place % width} * dilation_x - pad_x;
    return y < 0 || y >= input.height || x < 0 || x >= input.width ? -1 : y * input.width + x;
  }
};

// A convolution. Its weights are laid out [window y][window x][input channel in its group][filter].
// A dense layer is a 1 x 1 convolution of the flattened input.
struct ConvShape {
  Shape input;
  Window window;
  int filters = 1;
  int groups = 1;  // each run of filters sees only its own run of the input's channels

  constexpr Shape output() const { return window.Output(input, filters); }
  constexpr Shape padded() const { return window.Padded(input); }
  constexpr int group_inputs() const { return input.channels / groups; }
  constexpr int group_filters() const { return filters / groups; }
  constexpr int64_t fan_in() const {
    return int64_t{window.height} * window.width * group_inputs();
  }
  constexpr int64_t fan_out() const {
    return int64_t{window.height} * window.width * group_filters();
  }
  constexpr int64_t weights() const { return fan_in() * filters; }
};

}  // namespace niti

#endif  // NITI_CORE_BASE_GEOMETRY_H_
