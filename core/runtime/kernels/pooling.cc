#include "core/runtime/portable.h"
#include "core/runtime/ranges.h"

namespace niti::portable {
namespace {

// Along one axis: the window that has this input at this place, or -1 if there is none.
int WindowAt(int input, int place, int pad, int stride, int windows) {
  const int start = input + pad - place;
  return start >= 0 && start % stride == 0 && start / stride < windows ? start / stride : -1;
}

// The sum of the gradients of the windows whose largest input was at (y, x), in one sample.
int32_t GradientAt(const int8_t* gradients, const uint8_t* indices, const Window& window,
                   const Shape& pooled, int y, int x) {
  int32_t total = 0;
  for (int place = 0; place < window.places(); ++place) {
    const int row = WindowAt(y, place / window.width, window.pad_y, window.stride_y, pooled.height);
    const int column =
        WindowAt(x, place % window.width, window.pad_x, window.stride_x, pooled.width);
    const int64_t at = (int64_t{row} * pooled.width + column) * pooled.channels;
    if (row >= 0 && column >= 0 && indices[at] == place) total += gradients[at];
  }
  return total;
}

}  // namespace

void GlobalPool(const KernelCall& call) {
  const Tensor input = call.input();
  const Accumulators output = call.accumulators();
  const int channels = input.shape.channels;
  const int32_t factor = AverageFactor(input.shape.pixels());
  for (int n = 0; n < input.batch; ++n) {
    for (int c = 0; c < channels; ++c) {
      int32_t total = 0;
      for (int64_t i = c; i < input.shape.size(); i += channels)
        total += input.sample(n)[i] * factor;
      output.sample(n)[c] = total;
    }
    FinishSample(output, n, input.exponents[n] - kAverageBits);
  }
}

void GlobalPoolBackward(const KernelCall& call) {
  const Tensor output_gradient = call.input();
  const Accumulators output = call.accumulators();
  const int channels = output.shape.channels;
  const int32_t factor = AverageFactor(output.shape.pixels());
  for (int n = 0; n < output.batch; ++n) {
    for (int64_t i = 0; i < output.shape.size(); i += channels) {
      for (int c = 0; c < channels; ++c)
        output.sample(n)[i + c] = output_gradient.sample(n)[c] * factor;
    }
    FinishSample(output, n, output_gradient.exponents[n] - kAverageBits);
  }
}

void MaxPool(const KernelCall& call) {
  const Tensor input = call.input();
  const Tensor output = call.output();
  const Pooling pooling = call.pooling();
  const int channels = input.shape.channels;
  for (int64_t i = 0; i < output.size(); ++i) {
    const int8_t* channel = input.sample(i / output.shape.size()) + i % channels;
    const int64_t pixel = i % output.shape.size() / channels;
    output.data[i] = INT8_MIN;
    for (int place = 0; place < pooling.window.places(); ++place) {
      const int64_t source = pooling.window.Source(input.shape, output.shape, pixel, place);
      if (source < 0 || channel[source * channels] <= output.data[i]) continue;
      output.data[i] = channel[source * channels];
      pooling.indices[i] = static_cast<uint8_t>(place);
    }
  }
  CopyExponents(input, output);
}

void MaxPoolBackward(const KernelCall& call) {
  const Tensor pooled = call.input();
  const Tensor output = call.output();
  const Pooling pooling = call.pooling();
  int8_t* dx = output.data;
  for (int n = 0; n < output.batch; ++n) {
    for (int y = 0; y < output.shape.height; ++y) {
      for (int x = 0; x < output.shape.width; ++x) {
        for (int c = 0; c < output.shape.channels; ++c) {
          const int64_t first = n * pooled.shape.size() + c;
          *dx++ = SaturateToInt8(GradientAt(pooled.data + first, pooling.indices + first,
                                            pooling.window, pooled.shape, y, x));
        }
      }
    }
  }
  CopyExponents(pooled, output);
}

}  // namespace niti::portable
