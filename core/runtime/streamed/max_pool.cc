#include "core/runtime/ranges.h"
#include "core/runtime/streamed/stream.h"

namespace niti::streamed {
namespace {

// One output pixel. `indices` may be null.
void PoolWindow(const int8_t* sample, const Shape& shape, const Window& window, int top, int left,
                int8_t* to, uint8_t* indices) {
  const int channels = shape.channels;
  for (int c = 0; c < channels; ++c) to[c] = INT8_MIN;
  for (int y = Max(top, 0); y < Min(top + window.height, shape.height); ++y) {
    for (int x = Max(left, 0); x < Min(left + window.width, shape.width); ++x) {
      const int8_t* from = sample + (y * shape.width + x) * channels;
      const auto place = static_cast<uint8_t>((y - top) * window.width + x - left);
      for (int c = 0; c < channels; ++c) {
        if (from[c] <= to[c]) continue;
        to[c] = from[c];
        if (indices != nullptr) indices[c] = place;
      }
    }
  }
}

// Along one axis, the first window that reaches a place in the padded input.
int FirstWindow(int place, int size, int stride) {
  return place < size ? 0 : (place - size) / stride + 1;
}

}  // namespace

void MaxPool(const KernelCall& call) {
  const Tensor input = call.input();
  const Tensor output = call.output();
  const auto [window, indices] = call.pooling();
  const Shape& shape = output.shape;
  for (int line = 0, at = 0; line < output.batch * shape.height; ++line) {
    for (int x = 0; x < shape.width; ++x, at += shape.channels) {
      PoolWindow(input.sample(line / shape.height), input.shape, window,
                 line % shape.height * window.stride_y - window.pad_y,
                 x * window.stride_x - window.pad_x, output.data + at,
                 indices == nullptr ? nullptr : indices + at);
    }
  }
  CopyExponents(input, output);
}

void MaxPoolBackward(const KernelCall& call) {
  const Tensor pooled = call.input();
  const Tensor output = call.output();
  const auto [window, indices] = call.pooling();
  for (int number = 0, runs = RunCount(output.shape, output.batch); number < runs; ++number) {
    const ChannelRun run = RunAt(output.shape, number);
    const int y = run.y + window.pad_y;
    const int x = run.x + window.pad_x;
    int32_t totals[kLongestRun];
    for (int c = 0; c < run.count; ++c) totals[c] = 0;
    for (int row = FirstWindow(y, window.height, window.stride_y);
         row < pooled.shape.height && row * window.stride_y <= y; ++row) {
      for (int column = FirstWindow(x, window.width, window.stride_x);
           column < pooled.shape.width && column * window.stride_x <= x; ++column) {
        const int place = (y - row * window.stride_y) * window.width + x - column * window.stride_x;
        const int at = IndexOf({run.sample, row, column, run.first, run.count}, pooled.shape);
        for (int c = 0; c < run.count; ++c)
          totals[c] += indices[at + c] == place ? pooled.data[at + c] : 0;
      }
    }
    int8_t* to = output.data + IndexOf(run, output.shape);
    for (int c = 0; c < run.count; ++c) to[c] = SaturateToInt8(totals[c]);
  }
  CopyExponents(pooled, output);
}

}  // namespace niti::streamed
