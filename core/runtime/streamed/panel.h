#ifndef NITI_CORE_RUNTIME_STREAMED_PANEL_H_
#define NITI_CORE_RUNTIME_STREAMED_PANEL_H_

#include <cstdint>

#include "core/runtime/call.h"

// Every large product is of one row with a panel: some columns that have been packed as the
// processor likes them. That is the layering of Goto and van de Geijn, "Anatomy of
// High-Performance Matrix Multiplication", 2008. Each header in isa/ has these:
//
//   Element, kColumnPitch and OffsetAtDepth(k): where values are, among four columns of a panel.
//   AddProducts(row, panel, depth, columns, from, to): to[c] = from[c] + the row times column c.
//     It works on whole fours of columns. The row and the panel are aligned to four bytes.
//   AddEachProduct(a, b, count, to): to[i] += a[i] * b[i].
//   Scatter<kPitch>(from, count, pitch_of_four, to):
//     to[i / 4 * pitch_of_four + i % 4 * kPitch] = from[i].
//   Copy(from, count, to).
//   RangeOf(values, count): a number that is as wide as the largest magnitude.
//   RoundToNearest(values, count, shift, floor, to): RequantizeValue, for its usual rounding.
#if defined(__ARM_FEATURE_MVE) && !defined(__ARM_BIG_ENDIAN)
#include "core/runtime/streamed/isa/mve.h"
#elif defined(__ARM_FEATURE_SIMD32) && defined(__thumb2__) && !defined(__ARM_BIG_ENDIAN)
#include "core/runtime/streamed/isa/dsp.h"
#else
#include "core/runtime/streamed/isa/portable.h"
#endif

namespace niti::streamed {

// A plan suits any processor, so it has room for the widest elements.
inline constexpr int kWidestElement = 2;

// The depth of a panel and of its rows. A row's padding is zeros, so a panel's may be anything.
constexpr int PaddedDepth(int depth) { return RoundUp(Max(depth, 1), 16); }

struct Panel {
  // Sets one value in each of the first columns.
  void SetAcross(int k, const int8_t* values, int columns) const {
    isa::Scatter<isa::kColumnPitch>(values, columns, 4 * depth, data + isa::OffsetAtDepth(k));
  }

  // Sets some values of one column.
  void SetAlong(int column, int first, const int8_t* values, int count) const {
    isa::Element* const to = data + column / 4 * 4 * depth + column % 4 * isa::kColumnPitch;
    for (int i = 0; i < count; ++i) to[isa::OffsetAtDepth(first + i)] = isa::Element{values[i]};
  }

  isa::Element* data;
  int depth;
};

// Copies a stretch of the window of output pixel (y, x), in the order of the weights' rows.
// `sample` points at the first channel of a group. The window is not dilated.
void GatherWindow(const ConvShape& shape, const int8_t* sample, int y, int x, int first, int count,
                  int8_t* to);

}  // namespace niti::streamed

#endif  // NITI_CORE_RUNTIME_STREAMED_PANEL_H_
