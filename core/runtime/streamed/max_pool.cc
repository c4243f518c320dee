#include "core/runtime/ranges.h"
#include "core/runtime/streamed/stream.h"

namespace niti::streamed {

void MaxPool(const KernelCall& call) {
  const Tensor input = call.input();
  const Tensor output = call.output();
  const Window window = call.attributes().pool;
  const int channels = input.shape.channels;
  int8_t* to = output.data;
  for (int pixel = 0; pixel < output.shape.pixels(); ++pixel, to += channels) {
    const int top = pixel / output.shape.width * window.stride_y - window.pad_y;
    const int left = pixel % output.shape.width * window.stride_x - window.pad_x;
    for (int c = 0; c < channels; ++c) to[c] = INT8_MIN;
    for (int y = Max(top, 0); y < Min(top + window.height, input.shape.height); ++y) {
      for (int x = Max(left, 0); x < Min(left + window.width, input.shape.width); ++x) {
        const int8_t* from = input.data + (y * input.shape.width + x) * channels;
        for (int c = 0; c < channels; ++c) to[c] = Max(to[c], from[c]);
      }
    }
  }
  CopyExponents(input, output);
}

}  // namespace niti::streamed
