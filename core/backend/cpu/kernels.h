#ifndef NITI_CORE_BACKEND_CPU_KERNELS_H_
#define NITI_CORE_BACKEND_CPU_KERNELS_H_

#include <cstdint>

#include "core/arith/update.h"
#include "core/backend/cpu/pixel_kernels.h"
#include "core/backend/cpu/winograd_kernels.h"
#include "core/runtime/operands.h"

namespace niti::cpu {

// Kernels multiply four neighbouring bytes at a time and sum them into one int32 lane.
inline constexpr int kGroup = 4;
// See outliers.h.
inline constexpr int kClampingOffset = 64;

// C (+)= A x B for one panel of columns. A is never copied into a matrix: group g of row r is the
// four bytes at a + a_rows[r] + a_groups[g], which is what makes the convolutions implicit.
struct Gemm {
  const int8_t* a = nullptr;
  const int32_t* a_rows = nullptr;
  const int32_t* a_groups = nullptr;
  // Unsigned bytes stand for their value minus `a_offset`, and are at most `unsigned_limit`.
  bool a_signed = false;
  int a_offset = 0;
  // Group g of column j is the four bytes at b + g * b_stride + 4 * j. Whole vectors are read.
  const int8_t* b = nullptr;
  int64_t b_stride = 0;
  // Row r is at c + c_rows[r]. Rows may overlap when accumulating.
  int32_t* c = nullptr;
  const int32_t* c_rows = nullptr;
  bool accumulate = false;
  int rows = 0;
  int columns = 0;
  int groups = 0;
};

// Groups of a depthwise convolution, in which each channel meets only its own. Channel c of a tap's
// pixel p is the group at taps[tap] + p * step + 4 * c. Signs and offsets are as in Gemm.
struct ChannelTaps {
  const int8_t* const* taps = nullptr;
  int count = 0;
  int64_t step = 0;
  bool is_signed = false;
  int offset = 0;
  int pixels = 0;
  int channels = 0;
};

// to[p * to_step + c] = the sum over the taps of a[tap][p][c] . weights[tap][c].
struct ChannelGemm {
  ChannelTaps a;
  const int8_t* const* weights = nullptr;
  int32_t* to = nullptr;
  int64_t to_step = 0;
};

// to[tap * to_step + c] += the sum over the pixels of a[tap][p][c] . b[p][c]. Whole vectors are
// added.
struct ChannelSums {
  ChannelTaps a;
  const int8_t* b = nullptr;
  int32_t* to = nullptr;
  int64_t to_step = 0;
};

// Weaves four byte matrices into one of groups: to[row][column][i] = from[i][row][column].
struct Weave {
  const int8_t* from[kGroup] = {};
  int64_t from_stride = 0;
  int8_t* to = nullptr;
  int64_t to_stride = 0;
  int64_t rows = 1;
  int64_t columns = 0;
  int offset = 0;  // as add_offset adds it: 0, kClampingOffset or 128
};

// A stretch of a tensor. `first` is its first element's index, which names its random bits.
struct Stretch {
  int64_t first = 0;
  int64_t count = 0;
};

// The least and the most of some sums and zero.
struct Extremes {
  int32_t low = 0;
  int32_t high = 0;

  NITI_INLINE constexpr uint32_t range() const { return Magnitude(low) | Magnitude(high); }
};

// A value for each channel, repeated over enough pixels to fill whole vectors, or over all of them.
struct Tiled {
  const int32_t* values = nullptr;
  int64_t period = 0;
};

// All that takes sums to int8 once the shifts are known. The rows have the period of a Tiled.
struct FixedEpilogue {
  const int32_t* bias = nullptr;
  const int32_t* multipliers = nullptr;  // may be null, and the offsets are then unused
  const int32_t* offsets = nullptr;
  int64_t period = 0;
  ScalePlan plan;
  int shift = 0;
  bool relu = false;
};

// The two shapes of one sample's pooling. The input has its padding already.
struct PoolShape {
  Shape input;
  Shape output;
  Window window;
};

// One instruction set's inner loops. All work on one thread.
struct Kernels {
  int lanes;  // int32 values in a vector
  int panel;  // the most columns of a Gemm
  // The largest unsigned A that multiplies exactly; 127 where only signed bytes multiply.
  int unsigned_limit;
  bool has_signed;
  const WinogradKernels* winograd;  // null where bytes multiply faster than int16
  PixelKernels pixels;

  void (*multiply)(const Gemm& gemm);
  void (*multiply_channels)(const ChannelGemm& gemm);
  void (*sum_channels)(const ChannelSums& sums);
  void (*weave)(const Weave& weave);
  // Transposes a matrix of groups: to[group][row] = from[row][group]. Strides count bytes.
  void (*turn)(const int8_t* from, int64_t from_stride, int8_t* to, int64_t to_stride, int rows,
               int groups);
  // to = clamp(from, -offset, offset) + offset.
  void (*add_offset)(const int8_t* from, int offset, int8_t* to, int64_t count);
  // The index of the first value beyond +-limit, or `count`.
  int64_t (*find_beyond)(const int8_t* values, int limit, int64_t count);
  // to += factor * from.
  void (*add_multiple)(const int8_t* from, int32_t factor, int32_t* to, int64_t count);
  uint32_t (*range)(const int32_t* values, int64_t count);
  // Align, of each value.
  void (*align_bytes)(const int8_t* from, int shift, int32_t* to, int64_t count);
  void (*align)(const int32_t* from, int shift, int32_t* to, int64_t count);
  // Adds the bias first, if it has values.
  Extremes (*measure)(int32_t* sums, int64_t count, Tiled bias);
  // Of more than two periods of sums, writes the least at each place in the period, and then the
  // most.
  void (*bounds)(const int32_t* sums, int64_t count, int64_t period, int32_t* to);
  // Adds to `sums`.
  void (*sum_rows)(const int8_t* values, int64_t rows, int columns, int32_t* sums);
  // Without multipliers it only clamps. The offsets have their period.
  Extremes (*scale)(int32_t* sums, int64_t count, ScalePlan plan, Tiled multipliers,
                    const int32_t* offsets);
  // The multipliers, if there are any, have this period.
  void (*multiply_bytes)(const int8_t* from, Multipliers factors, int32_t* to, int64_t period,
                         Stretch stretch);
  // Accumulators above the ceiling count as that.
  void (*requantize)(const int32_t* from, int32_t ceiling, int shift,
                     const Requantization& requantization, int8_t* to, Stretch stretch);
  // Rounds to nearest.
  void (*finish)(const int32_t* sums, int64_t count, FixedEpilogue epilogue, int8_t* to);
  // The same, up to the last shift.
  void (*scale_fixed)(int32_t* sums, int64_t count, FixedEpilogue epilogue);
  void (*relu_backward)(const int8_t* from, const int8_t* relu_output, int8_t* to, int64_t count);
  void (*relu6_backward)(const int8_t* from, const int8_t* relu_output, int32_t six, int8_t* to,
                         int64_t count);
  void (*dropout)(const int8_t* from, RandomKey key, int8_t* to, Stretch stretch);
  void (*add)(const int8_t* a, int a_shift, const int8_t* b, int b_shift, int32_t* to,
              int64_t count);
  // The stretch is within the sample.
  void (*elementwise)(const ElementwiseOperands& operands, int sample, Stretch stretch,
                      int32_t* to);
  // to = table[from] * factors. The table has an entry for -128 to 127, and `factors` may be null.
  void (*look_up)(const int32_t* table, const int8_t* from, const int8_t* factors, int32_t* to,
                  int64_t count);
  // These two may write up to 16 bytes past their outputs.
  void (*pool)(const int8_t* from, PoolShape shape, int8_t* to, uint8_t* indices);
  void (*pool_backward)(const int8_t* from, const uint8_t* indices, PoolShape shape, int8_t* to);
  // Adds to `sums`. Of more than one row, values have at most 30 bits.
  void (*sum_columns)(const int32_t* values, int64_t rows, int columns, int64_t* sums);
  // Returns the new range.
  uint32_t (*subtract_row)(int32_t* values, int64_t rows, int columns, const int32_t* row);
  int64_t (*sum_squares)(const int32_t* gradient, Narrowing narrowing, int64_t count);
  // The gradient becomes the next momentum.
  void (*normalise)(int32_t* gradient, Averaging averaging, Normalisation plan, int16_t* momentum,
                    int64_t count);
  void (*update)(const int32_t* gradient, UpdateRule rule, StepScale scale, Parameter parameter,
                 Stretch stretch);
};

// Each is defined by the file of its name, which alone is compiled for that instruction set.
extern const Kernels kAvx2;
extern const Kernels kAvxVnni;
extern const Kernels kAvx512;
extern const Kernels kAvx512Vnni;
extern const Kernels kNeon;
extern const Kernels kNeon32;
extern const Kernels kNeonDot;
extern const Kernels kNeonI8mm;

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_KERNELS_H_
