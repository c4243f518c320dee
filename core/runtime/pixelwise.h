#ifndef NITI_CORE_RUNTIME_PIXELWISE_H_
#define NITI_CORE_RUNTIME_PIXELWISE_H_

#include <cstdint>

#include "core/arith/layer_norm.h"
#include "core/runtime/call.h"

// The operations that every back end computes from one definition, a pixel at a time. Each has
// Of(call), Exponent(sample), and Fill(run, to), which writes the accumulators of a run.

namespace niti {

// Each output is a weighted sum over some rows and columns of one input channel. A table of taps
// has, for each place along its axis and one more, where that place's taps start in it; and then
// the taps, each a source and a weight.
struct Resampled {
  Tensor input;
  const int32_t* rows;
  const int32_t* columns;
  const int32_t* channels;  // the source of each, or -1; null to go by the offset
  Resampling resampling;

  static Resampled Of(const KernelCall& call) {
    return {call.input(), call.data<int32_t>(Slot::kWeights), call.data<int32_t>(Slot::kOther),
            call.data<int32_t>(Slot::kState), call.attributes().resample};
  }

  NITI_INLINE int Exponent(int sample) const {
    return input.exponents[sample] - 2 * kTapBits + resampling.shift;
  }

  NITI_INLINE void Fill(const ChannelRun& run, int32_t* __restrict to) const {
    const Shape& shape = input.shape;
    const int offset = run.first + resampling.channel_offset;
    const int end = Min(run.count, shape.channels - offset);
    for (int c = 0; c < run.count; ++c) to[c] = 0;
    for (int row = rows[run.y]; row < rows[run.y + 1]; row += 2) {
      for (int column = columns[run.x]; column < columns[run.x + 1]; column += 2) {
        const int32_t weight = RoundingShift(rows[row + 1] * columns[column + 1], resampling.shift,
                                             Rounding::kNearest);
        const int8_t* __restrict from =
            input.data +
            ((int64_t{run.sample} * shape.height + rows[row]) * shape.width + columns[column]) *
                shape.channels;
        if (channels == nullptr) {
          for (int c = Max(0, -offset); c < end; ++c) to[c] += weight * from[c + offset];
          continue;
        }
        for (int c = 0; c < run.count; ++c) {
          if (const int source = channels[run.first + c]; source >= 0)
            to[c] += weight * from[source];
        }
      }
    }
  }
};

// The products of two tensors, either of which repeats along an axis where it has size 1. They are
// summed along the axes where the output has size 1.
struct BroadcastProduct {
  Tensor a;
  Tensor b;
  Shape output;
  int shift;  // of each product, so that the sums fit

  static BroadcastProduct Of(const KernelCall& call) {
    return {call.input(), call.tensor(Slot::kOther), call.node.shape,
            call.attributes().product_shift};
  }

  NITI_INLINE int Exponent(int sample) const {
    return a.exponents[sample] + b.exponents[sample] + shift;
  }

  NITI_INLINE void Fill(const ChannelRun& run, int32_t* __restrict to) const {
    const int rows = output.height > 1 ? 1 : Max(a.shape.height, b.shape.height);
    const int columns = output.width > 1 ? 1 : Max(a.shape.width, b.shape.width);
    const int depth = output.channels > 1 ? 1 : Max(a.shape.channels, b.shape.channels);
    const int a_step = a.shape.channels > 1 ? 1 : 0;
    const int b_step = b.shape.channels > 1 ? 1 : 0;
    for (int c = 0; c < run.count; ++c) to[c] = 0;
    for (int y = run.y; y < run.y + rows; ++y) {
      for (int x = run.x; x < run.x + columns; ++x) {
        const int8_t* __restrict left = PixelOf(a, run.sample, y, x) + int64_t{run.first} * a_step;
        const int8_t* __restrict right = PixelOf(b, run.sample, y, x) + int64_t{run.first} * b_step;
        if (depth == 1 && a_step == b_step && shift == 0) {
          for (int c = 0; c < run.count; ++c) to[c] += left[c] * right[c];
          continue;
        }
        for (int64_t c = 0; c < int64_t{run.count} * depth; ++c)
          to[depth > 1 ? 0 : c] +=
              RoundingShift(left[c * a_step] * right[c * b_step], shift, Rounding::kNearest);
      }
    }
  }

  NITI_INLINE static const int8_t* PixelOf(const Tensor& tensor, int sample, int y, int x) {
    const Shape& shape = tensor.shape;
    return tensor.data +
           ((int64_t{sample} * shape.height + Min(y, shape.height - 1)) * shape.width +
            Min(x, shape.width - 1)) *
               shape.channels;
  }
};

// See Interleaving. Both inputs are brought to the larger exponent.
struct Interleaved {
  WideTensor a;
  WideTensor b;
  Interleaving runs;
  Shape output;

  static Interleaved Of(const KernelCall& call) {
    return {call.wide(Slot::kInput), call.wide(Slot::kOther), call.attributes().interleave,
            call.node.shape};
  }

  NITI_INLINE int Exponent(int sample) const {
    return runs.other_length == 0 ? a.Exponent(sample)
                                  : Max(a.Exponent(sample), b.Exponent(sample));
  }

  NITI_INLINE void Fill(const ChannelRun& run, int32_t* __restrict to) const {
    const int period = runs.length + runs.other_length;
    const int start = (run.y * output.width + run.x) * output.channels + run.first;
    for (int done = 0; done < run.count;) {
      const int64_t turn = (start + done) / period;
      const int place = (start + done) % period;
      const bool is_first = place < runs.length;
      const WideTensor from = is_first ? a : b;
      const Shape& shape = from.tensor.shape;
      const int64_t index = int64_t{run.sample} * shape.height * shape.width * shape.channels +
                            (is_first ? runs.first + turn * runs.stride + place
                                      : turn * runs.other_length + place - runs.length);
      const int count = Min(run.count - done, (is_first ? runs.length : period) - place);
      const int shift = Min(Exponent(run.sample) - from.Exponent(run.sample), 31);
      for (int i = 0; i < count; ++i)
        to[done + i] = RoundingShift(from.At(index + i), shift, Rounding::kNearest);
      done += count;
    }
  }
};

// Each pixel's PixelSums.
struct SummedPixels {
  Tensor input;
  const int8_t* gradients;  // null in the forward pass
  int64_t epsilon;

  static SummedPixels Of(const KernelCall& call) {
    return {call.input(), call.data<int8_t>(Slot::kOther), call.attributes().epsilon};
  }

  NITI_INLINE static int Exponent(int /*sample*/) { return 0; }

  NITI_INLINE void Fill(const ChannelRun& run, int32_t* to) const {
    const Shape& shape = input.shape;
    const int64_t first =
        ((int64_t{run.sample} * shape.height + run.y) * shape.width + run.x) * shape.channels;
    const PixelSums sums =
        SumPixel(input.data + first, gradients == nullptr ? nullptr : gradients + first,
                 shape.channels, input.exponents[run.sample], epsilon);
    for (int c = 0; c < run.count; ++c) to[c] = sums.At(run.first + c);
  }
};

// Layer normalisation, or if there is an output gradient, its backward pass.
struct NormalisedPixels {
  Tensor input;
  Tensor output_gradient;
  const int32_t* sums;

  static NormalisedPixels Of(const KernelCall& call) {
    return {call.input(), call.tensor(Slot::kOther), call.data<int32_t>(Slot::kState)};
  }

  NITI_INLINE int Exponent(int sample) const {
    return output_gradient.data == nullptr
               ? -kNormalisedBits
               : output_gradient.exponents[sample] - input.exponents[sample] - kNormGradientBits;
  }

  NITI_INLINE void Fill(const ChannelRun& run, int32_t* to) const {
    const Shape& shape = input.shape;
    const int64_t pixel = (int64_t{run.sample} * shape.height + run.y) * shape.width + run.x;
    const int32_t* own = sums + pixel * PixelSums::kCount;
    const PixelNorm norm({own[0], own[1], own[2], own[3]}, shape.channels);
    const int64_t first = pixel * shape.channels + run.first;
    if (output_gradient.data != nullptr)
      return norm.Backward(input.data + first, output_gradient.data + first, run.count, to);
    for (int c = 0; c < run.count; ++c) to[c] = norm.Normalised(input.data[first + c]);
  }
};

// Fills some whole lines of one sample's accumulators, which have this shape.
template <typename Operation>
void FillLines(const Operation& operation, const Shape& shape, int sample, int first, int count,
               int32_t* to) {
  for (int y = first; y < first + count; ++y) {
    for (int x = 0; x < shape.width; ++x, to += shape.channels)
      operation.Fill({sample, y, x, 0, shape.channels}, to);
  }
}

// Calls visit(operation) with the struct of a node for which IsPixelwise holds.
template <typename Visit>
void WithPixelwise(const KernelCall& call, const Visit& visit) {
  switch (call.node.op) {
    case Op::kResample:
      return visit(Resampled::Of(call));
    case Op::kProduct:
      return visit(BroadcastProduct::Of(call));
    case Op::kInterleave:
      return visit(Interleaved::Of(call));
    case Op::kPixelSums:
      return visit(SummedPixels::Of(call));
    default:
      return visit(NormalisedPixels::Of(call));
  }
}

}  // namespace niti

#endif  // NITI_CORE_RUNTIME_PIXELWISE_H_
