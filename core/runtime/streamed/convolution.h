#ifndef NITI_CORE_RUNTIME_STREAMED_CONVOLUTION_H_
#define NITI_CORE_RUNTIME_STREAMED_CONVOLUTION_H_

#include <cstdint>

#include "core/runtime/streamed/panel.h"
#include "core/runtime/streamed/stream.h"

// The convolutions that read their weights where they are.

namespace niti::streamed {

// What they all have.
struct ConvOperands {
  // The places of a window, along one axis, that are not in the padding.
  struct Span {
    int start;  // in the input, of the window
    int first;
    int end;
  };

  static ConvOperands From(const KernelCall& call) {
    return {call.attributes().conv.shape, call.input(), call.weights(), call.bias()};
  }

  int Exponent(int sample) const { return input.exponents[sample] + weights.exponent; }

  const int8_t* PixelAt(int sample, int y, int x) const {
    const Shape& own = shape.input;
    return input.data + ((sample * own.height + y) * own.width + x) * own.channels;
  }

  Span Rows(int y) const {
    const int start = y * shape.window.stride_y - shape.window.pad_y;
    return {start, Max(0, -start), Min(shape.window.height, shape.input.height - start)};
  }
  Span Columns(int x) const {
    const int start = x * shape.window.stride_x - shape.window.pad_x;
    return {start, Max(0, -start), Min(shape.window.width, shape.input.width - start)};
  }

  void FillBias(const ChannelRun& run, int32_t* to) const {
    const int shift = bias.exponent - Exponent(run.sample);
    for (int i = 0; i < run.count; ++i)
      to[i] = bias.data == nullptr ? 0 : Align(bias.data[run.first + i], shift);
  }

  ConvShape shape;
  Tensor input;
  Parameter weights;
  Parameter bias;
};

// For weights that are used too seldom to pack, as a dense layer's are in prediction.
struct Convolution : ConvOperands {
  // So many filters' sums fit the registers of a Cortex-M.
  static constexpr int kTile = 8;

  static Convolution Of(const KernelCall& call) { return {From(call)}; }

  void Fill(const ChannelRun& run, int32_t* to) const {
    FillBias(run, to);
    const Span rows = Rows(run.y);
    const Span columns = Columns(run.x);
    const int depth = shape.group_inputs();
    const int share = shape.group_filters();
    // With one group, a row of the window is one stretch of the input and of the weights.
    const int places = shape.groups == 1 ? columns.end - columns.first : 1;
    for (int y = rows.first; y < rows.end; ++y) {
      for (int x = columns.first; x < columns.end; x += places) {
        const int8_t* from = PixelAt(run.sample, rows.start + y, columns.start + x);
        const int8_t* row = weights.data + (y * shape.window.width + x) * depth * shape.filters;
        for (int done = 0; done < run.count;) {
          const int filter = run.first + done;
          const int group = filter / share;
          const int count = Min(run.count - done, (group + 1) * share - filter);
          AddProducts(from + group * depth, row + filter, places * depth, count, to + done);
          done += count;
        }
      }
    }
  }

  void AddProducts(const int8_t* from, const int8_t* row, int length, int count,
                   int32_t* to) const {
    int i = 0;
    for (; i + kTile <= count; i += kTile)
      AddTile<kTile>(from, row + i, length, shape.filters, to + i);
    for (; i < count; ++i) AddTile<1>(from, row + i, length, shape.filters, to + i);
  }

  template <int kFilters>
  [[gnu::noinline]] static void AddTile(const int8_t* from, const int8_t* row, int length, int step,
                                        int32_t* to) {
    int32_t sums[kFilters] = {};
    for (const int8_t* const end = from + length; from != end; ++from, row += step) {
#pragma GCC unroll 8
      for (int i = 0; i < kFilters; ++i) sums[i] += *from * row[i];
    }
#pragma GCC unroll 8
    for (int i = 0; i < kFilters; ++i) to[i] += sums[i];
  }
};

// Each channel has one filter.
struct DepthwiseConvolution : ConvOperands {
  static DepthwiseConvolution Of(const KernelCall& call) { return {From(call)}; }

  void Fill(const ChannelRun& run, int32_t* __restrict to) const {
    FillBias(run, to);
    const Window& window = shape.window;
    const int top = Rows(run.y).start;
    const int left = Columns(run.x).start;
    for (int y = 0, line = top; y < window.height; ++y, line += window.dilation_y) {
      if (line < 0 || line >= shape.input.height) continue;
      for (int x = 0, column = left; x < window.width; ++x, column += window.dilation_x) {
        if (column < 0 || column >= shape.input.width) continue;
        isa::AddEachProduct(PixelAt(run.sample, line, column) + run.first,
                            weights.data + (y * window.width + x) * shape.filters + run.first,
                            run.count, to);
      }
    }
  }
};

struct DepthwiseBackward : ConvOperands {
  static DepthwiseBackward Of(const KernelCall& call) { return {From(call)}; }

  // Along one axis: the window that has a pixel this far from the first window's place, or -1.
  static int WindowAt(int distance, int stride, int windows) {
    return distance >= 0 && distance % stride == 0 && distance / stride < windows
               ? distance / stride
               : -1;
  }

  void Fill(const ChannelRun& run, int32_t* to) const {
    FillBias(run, to);
    const Window& w = shape.window;
    for (int y = 0; y < w.height; ++y) {
      const int line = WindowAt(run.y + w.pad_y - y * w.dilation_y, w.stride_y, input.shape.height);
      for (int x = 0; line >= 0 && x < w.width; ++x) {
        const int column =
            WindowAt(run.x + w.pad_x - x * w.dilation_x, w.stride_x, input.shape.width);
        if (column < 0) continue;
        isa::AddEachProduct(
            input.data + IndexOf({run.sample, line, column, run.first, run.count}, input.shape),
            weights.data + (y * w.width + x) * shape.filters + run.first, run.count, to);
      }
    }
  }
};

}  // namespace niti::streamed

#endif  // NITI_CORE_RUNTIME_STREAMED_CONVOLUTION_H_
