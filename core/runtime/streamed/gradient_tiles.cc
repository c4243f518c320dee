#include "core/runtime/streamed/gradient_tiles.h"

namespace niti::streamed {

// The sums run along pixels, so both operands are turned: the windows into rows, and the output's
// gradient into a panel.
void AddWeightGradient(const KernelCall& call, const Tile& tile, int8_t* scratch) {
  const ConvShape& shape = call.attributes().conv.shape;
  const Shape out = shape.output();
  const int pixels = call.step.batch * out.height * out.width;
  const auto sample_size = static_cast<int>(shape.input.size());
  const int8_t* input = call.data<int8_t>(Slot::kInput) +
                        tile.first_filter / shape.group_filters() * shape.group_inputs();
  const int8_t* gradient = call.data<int8_t>(Slot::kOther) + tile.first_filter;
  Panel panel{reinterpret_cast<isa::Element*>(scratch + tile.rows * kPixelsAtOnce), 0};
  for (int first = 0; first < pixels; first += kPixelsAtOnce) {
    const int count = Min(kPixelsAtOnce, pixels - first);
    panel.depth = PaddedDepth(count);
    if (count < panel.depth) __builtin_memset(scratch, 0, tile.rows * kPixelsAtOnce);
    for (int k = 0; k < count; ++k) {
      const int pixel = first + k;
      const int line = pixel / out.width;
      alignas(int32_t) int8_t window[Tile::kMostRows];
      GatherWindow(shape, input + line / out.height * sample_size, line % out.height,
                   pixel % out.width, tile.first_row, tile.rows, window);
      isa::Scatter<kPixelsAtOnce>(window, tile.rows, 4 * kPixelsAtOnce, scratch + k);
      panel.SetAcross(k, gradient + pixel * shape.filters, tile.filters);
    }
    for (int row = 0; row < tile.rows; ++row) {
      int32_t* sums = tile.sums + row * tile.pitch;
      isa::AddProducts(scratch + row * kPixelsAtOnce, panel.data, panel.depth, tile.filters, sums,
                       sums);
    }
  }
}

void AddDepthwiseGradient(const KernelCall& call, const Tile& tile, int8_t* /*scratch*/) {
  const ConvShape& shape = call.attributes().conv.shape;
  const Window& w = shape.window;
  const Shape& in = shape.input;
  const Shape out = shape.output();
  const int8_t* input = call.data<int8_t>(Slot::kInput) + tile.first_filter;
  const int8_t* gradient = call.data<int8_t>(Slot::kOther) + tile.first_filter;
  for (int row = 0; row < tile.rows; ++row) {
    const int top = (tile.first_row + row) / w.width * w.dilation_y - w.pad_y;
    const int left = (tile.first_row + row) % w.width * w.dilation_x - w.pad_x;
    for (int line = 0; line < call.step.batch * out.height; ++line) {
      const int y = top + line % out.height * w.stride_y;
      for (int column = 0; y >= 0 && y < in.height && column < out.width; ++column) {
        const int x = left + column * w.stride_x;
        if (x < 0 || x >= in.width) continue;
        isa::AddEachProduct(
            input + ((line / out.height * in.height + y) * in.width + x) * in.channels,
            gradient + (line * out.width + column) * in.channels, tile.filters,
            tile.sums + row * tile.pitch);
      }
    }
  }
}

void AddBiasGradient(const KernelCall& call, const Tile& tile, int8_t* /*scratch*/) {
  const Tensor gradient = call.tensor(Slot::kOther);
  const auto size = static_cast<int>(gradient.size());
  for (int i = 0; i < tile.filters; ++i) {
    int32_t total = 0;
    for (int at = tile.first_filter + i; at < size; at += gradient.shape.channels)
      total += gradient.data[at];
    tile.sums[i] += total;
  }
}

}  // namespace niti::streamed
