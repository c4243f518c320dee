#ifndef NITI_CORE_RUNTIME_STREAMED_CONVOLUTION_H_
#define NITI_CORE_RUNTIME_STREAMED_CONVOLUTION_H_

#include <cstdint>

#include "core/runtime/call.h"

namespace niti::streamed {

// What both kinds of convolution have.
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

struct Convolution : ConvOperands {
  // So many filters' sums fit the registers of a Cortex-M.
  static constexpr int kTile = 8;

  static Convolution Of(const KernelCall& call) { return {From(call)}; }

  void Fill(const ChannelRun& run, int32_t* to) const {
    FillBias(run, to);
    const Span rows = Rows(run.y);
    const Span columns = Columns(run.x);
    const int channels = shape.input.channels;
    const int depth = shape.group_inputs();
    const int share = shape.group_filters();
    // With one group, a row of the window is one stretch of the input and of the weights.
    const int places = shape.groups == 1 ? columns.end - columns.first : 1;
    for (int y = rows.first; y < rows.end; ++y) {
      for (int x = columns.first; x < columns.end; x += places) {
        const int pixel = (rows.start + y) * shape.input.width + columns.start + x;
        const int8_t* from = input.data + pixel * channels;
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
    const int channels = shape.filters;
    const int count = run.count;
    for (int y = 0, line = top; y < window.height; ++y, line += window.dilation_y) {
      if (line < 0 || line >= shape.input.height) continue;
      for (int x = 0, column = left; x < window.width; ++x, column += window.dilation_x) {
        if (column < 0 || column >= shape.input.width) continue;
        const int pixel = line * shape.input.width + column;
        const int8_t* from = input.data + pixel * channels + run.first;
        const int8_t* row = weights.data + (y * shape.window.width + x) * channels + run.first;
        for (int i = 0; i < count; ++i) to[i] += from[i] * row[i];
      }
    }
  }
};

}  // namespace niti::streamed

#endif  // NITI_CORE_RUNTIME_STREAMED_CONVOLUTION_H_
