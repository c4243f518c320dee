#ifndef NITI_CORE_BACKEND_CPU_ISA_PIXEL_LOOPS_H_
#define NITI_CORE_BACKEND_CPU_ISA_PIXEL_LOOPS_H_

#include <cstdint>

#include "core/backend/cpu/isa/lanes.h"
#include "core/backend/cpu/pixel_kernels.h"

namespace niti::cpu {

// A lane is a channel. The rare forms of an operation are left to its definition.
template <typename Isa>
class PixelLoops : Lanes<Isa> {
 public:
  static void Resample(const Resampled& operation, const Lines& lines) {
    const Resampled op = operation;
    const Shape& in = op.input.shape;
    const int offset = op.resampling.channel_offset;
    if (op.channels != nullptr || offset < 0 || offset + lines.shape.channels > in.channels)
      return AsDefined(op, lines);
    const int8_t* sample =
        op.input.data + int64_t{lines.sample} * in.height * in.width * in.channels + offset;
    Accumulate(lines, [&]<int kCount>(int y, int x, int c, Ints(&sums)[kCount]) NITI_INLINED {
      for (int row = op.rows[y]; row < op.rows[y + 1]; row += 2) {
        const int8_t* line = sample + int64_t{op.rows[row]} * in.width * in.channels + c;
        for (int column = op.columns[x]; column < op.columns[x + 1]; column += 2) {
          const int32_t weight = RoundingShift(op.rows[row + 1] * op.columns[column + 1],
                                               op.resampling.shift, Rounding::kNearest);
          const int8_t* from = line + int64_t{op.columns[column]} * in.channels;
#pragma GCC unroll 4
          for (int i = 0; i < kCount; ++i) sums[i] += Load(from + i * kLanes) * weight;
        }
      }
    });
  }

  static void Product(const BroadcastProduct& operation, const Lines& lines) {
    const BroadcastProduct op = operation;
    const bool swaps = op.a.shape.channels < op.b.shape.channels;
    const Tensor& a = swaps ? op.b : op.a;
    const Tensor& b = swaps ? op.a : op.b;
    if (op.shift > 0 || a.shape.channels != op.output.channels) return AsDefined(op, lines);
    const int rows = op.output.height > 1 ? 1 : Max(a.shape.height, b.shape.height);
    const int columns = op.output.width > 1 ? 1 : Max(a.shape.width, b.shape.width);
    const int64_t a_step = a.shape.width > 1 ? a.shape.channels : 0;
    const int64_t b_step = b.shape.width > 1 ? b.shape.channels : 0;
    const bool repeats = b.shape.channels == 1;
    if (rows * columns == 1 && !repeats) return MultiplyPixels(a, b, lines);
    Accumulate(lines, [&]<int kCount>(int y, int x, int c, Ints(&sums)[kCount]) NITI_INLINED {
      for (int row = y; row < y + rows; ++row) {
        const int8_t* left = BroadcastProduct::PixelOf(a, lines.sample, row, x) + c;
        const int8_t* right = BroadcastProduct::PixelOf(b, lines.sample, row, x);
        for (int column = 0; column < columns; ++column, left += a_step, right += b_step) {
#pragma GCC unroll 4
          for (int i = 0; i < kCount; ++i) {
            sums[i] += Load(left + i * kLanes) *
                       (repeats ? Ints{} + int32_t{*right} : Load(right + c + i * kLanes));
          }
        }
      }
    });
  }

  static void Interleave(const Interleaved& operation, const Lines& lines) {
    const Interleaved op = operation;
    const Interleaving& runs = op.runs;
    const int64_t period = runs.length + runs.other_length;
    const int64_t start = lines.first * LineOf(lines.shape);
    const int32_t* const end = EndOf(lines);
    const Source a(op.a, lines.sample, op.Exponent(lines.sample));
    const Source b(runs.other_length == 0 ? op.a : op.b, lines.sample, op.Exponent(lines.sample));
    int32_t* to = lines.to;
    for (int64_t turn = start / period, place = start % period; to < end; ++turn, place = 0) {
      if (place < runs.length) {
        to = a.Copy(runs.first + turn * runs.stride + place, runs.length - place, to, end);
        place = runs.length;
      }
      to = b.Copy(turn * runs.other_length + place - runs.length, period - place, to, end);
    }
  }

  static void Sum(const SummedPixels& operation, const Lines& lines) {
    AsDefined(operation, lines);
  }

  static void Normalise(const NormalisedPixels& op, const Lines& lines) {
    const int channels = lines.shape.channels;
    const int32_t* const end = EndOf(lines);
    int64_t pixel = (int64_t{lines.sample} * lines.shape.height + lines.first) * lines.shape.width;
    for (int32_t* to = lines.to; to < end; to += channels, ++pixel) {
      const int32_t* sums = op.sums + pixel * PixelSums::kCount;
      const PixelNorm norm({sums[0], sums[1], sums[2], sums[3]}, channels);
      const int8_t* values = op.input.data + pixel * channels;
      const auto high = static_cast<int32_t>(norm.inverse() >> PixelNorm::kInverseShift);
      const auto low = static_cast<int32_t>(norm.inverse() & ((1 << PixelNorm::kInverseShift) - 1));
      const auto normalised = [&, sum = sums[0]](int64_t c) NITI_INLINED {
        const Ints gap = Load(values + c) * channels - sum;
        return Wrapped(
            Wrapping(gap) * high +
            Wrapping(L::template MultiplyShift<PixelNorm::kInverseShift>(gap, Ints{} + low)));
      };
      if (op.output_gradient.data == nullptr) {
        Fill(to, channels, end, normalised);
        continue;
      }
      const int8_t* gradients = op.output_gradient.data + pixel * channels;
      const PixelNorm::Slope slope = norm.SlopeOf();
      if (PixelNorm::MaySaturate(slope)) {
        norm.Backward(values, gradients, channels, to);
        continue;
      }
      Fill(to, channels, end, [&](int64_t c) NITI_INLINED {
        const Ints rest = Load(gradients + c) * (1 << PixelNorm::kMeanBits) -
                          static_cast<int32_t>(slope.mean) -
                          L::template MultiplyShift<kNormalisedBits>(
                              normalised(c), Ints{} + static_cast<int32_t>(slope.along));
        return L::template MultiplyShift<PixelNorm::kSlopeShift>(
            rest, Ints{} + static_cast<int32_t>(slope.factor));
      });
    }
  }

  static void Pick(const PickedPixels& pixels) {
    const PickedPixels p = pixels;
    const int8_t* const end = p.to + p.pixels * p.channels;
    const int8_t* from = p.from;
    for (int8_t* to = p.to; to < end; to += p.channels, from += p.from_step) {
      Bytes picked{};
      for (const BytePick* pick = p.picks; pick != p.picks + p.pick_count; ++pick) {
        picked |= Isa::Pick(from + pick->from, pick->places);
        if (!pick->is_last) continue;
        const Bytes whole = picked;
        picked = Bytes{};
        if (end - to - pick->to >= BytePick::kBytes) {
          __builtin_memcpy(to + pick->to, &whole, sizeof whole);
        } else {
          for (int i = 0; i < end - to - pick->to; ++i) to[pick->to + i] = whole[i];
        }
      }
    }
  }

 private:
  using L = Lanes<Isa>;
  using L::Fill, L::kLanes, L::Load, L::Store, L::Wrapped, L::Wrapping;
  using Ints = typename L::Ints;

  // One sample of an input of an interleaving, at the output's exponent.
  class Source {
   public:
    NITI_INLINE Source(const WideTensor& from, int sample, int exponent)
        : from_(from),
          first_(sample * LineOf(from.tensor.shape) * from.tensor.shape.height),
          shift_(Min(exponent - from.Exponent(sample), 31)) {}

    // Returns the place after the run.
    NITI_INLINE int32_t* Copy(int64_t index, int64_t count, int32_t* to, const int32_t* end) const {
      count = Min<int64_t>(count, end - to);
      index += first_;
      const int32_t* words = from_.words;
      const int8_t* bytes = from_.tensor.data;
      const int shift = shift_;
      if (words == nullptr && shift <= WideTensor::kWidening) {
        const Ints up = Ints{} + (WideTensor::kWidening - shift);
        Fill(to, count, end, [&](int64_t i) NITI_INLINED { return Load(bytes + index + i) << up; });
      } else {
        Fill(to, count, end, [&](int64_t i) NITI_INLINED {
          return L::ShiftToNearest(words == nullptr
                                       ? Load(bytes + index + i) << WideTensor::kWidening
                                       : Load(words + index + i),
                                   shift);
        });
      }
      return to + count;
    }

   private:
    WideTensor from_;
    int64_t first_;
    int shift_;
  };

  NITI_INLINE static int64_t LineOf(const Shape& shape) {
    return int64_t{shape.width} * shape.channels;
  }
  NITI_INLINE static const int32_t* EndOf(const Lines& lines) {
    return lines.to + lines.count * LineOf(lines.shape);
  }

  template <typename Operation>
  NITI_INLINE static void AsDefined(const Operation& operation, const Lines& lines) {
    int32_t* to = lines.to;
    for (int y = lines.first; y < lines.first + lines.count; ++y) {
      for (int x = 0; x < lines.shape.width; ++x, to += lines.shape.channels)
        operation.Fill({lines.sample, y, x, 0, lines.shape.channels}, to);
    }
  }

  static void MultiplyPixels(const Tensor& a, const Tensor& b, const Lines& lines) {
    const int channels = lines.shape.channels;
    const int64_t a_step = a.shape.width > 1 ? channels : 0;
    const int64_t b_step = b.shape.width > 1 ? channels : 0;
    const int32_t* const end = EndOf(lines);
    int32_t* to = lines.to;
    for (int y = lines.first; to < end; ++y) {
      const int8_t* left = BroadcastProduct::PixelOf(a, lines.sample, y, 0);
      const int8_t* right = BroadcastProduct::PixelOf(b, lines.sample, y, 0);
      for (int x = lines.shape.width; x > 0; --x, left += a_step, right += b_step, to += channels)
        Fill(to, channels, end,
             [&](int64_t c) NITI_INLINED { return Load(left + c) * Load(right + c); });
    }
  }

  // add(y, x, first channel, sums) adds a pixel's terms to some neighbouring vectors.
  template <typename Add>
  NITI_INLINE static void Accumulate(const Lines& lines, const Add& add) {
    const int channels = lines.shape.channels;
    const int width = lines.shape.width;
    const int32_t* const end = EndOf(lines);
    int32_t* to = lines.to;
    for (int y = lines.first; to < end; ++y) {
      for (int x = 0; x < width; ++x, to += channels) {
        int c = 0;
        for (; c + 4 * kLanes <= channels; c += 4 * kLanes) {
          Ints sums[4] = {};
          add(y, x, c, sums);
#pragma GCC unroll 4
          for (int i = 0; i < 4; ++i) Store(to + c + i * kLanes, sums[i]);
        }
        Fill(to + c, channels - c, end, [&](int64_t i) NITI_INLINED {
          Ints sums[1] = {};
          add(y, x, c + static_cast<int>(i), sums);
          return sums[0];
        });
      }
    }
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_PIXEL_LOOPS_H_
