#ifndef NITI_CORE_RUNTIME_STREAMED_PACKED_CONVOLUTION_H_
#define NITI_CORE_RUNTIME_STREAMED_PACKED_CONVOLUTION_H_

#include <cstdint>

#include "core/runtime/streamed/panel.h"
#include "core/runtime/streamed/stream.h"

// Convolutions whose weights are used often enough to pay for packing them. The node's state is
// scratch memory for one row and a panel.

namespace niti::streamed {

// The products in the longest sum, and how many sums have the same row.
struct PackedSizes {
  static constexpr PackedSizes Of(Op op, const ConvShape& shape) {
    const Window& w = shape.window;
    if (op == Op::kConv) return {w.places() * shape.group_inputs(), shape.group_filters()};
    return {CeilDiv(w.height, w.stride_y) * CeilDiv(w.width, w.stride_x) * shape.group_filters(),
            shape.group_inputs()};
  }

  // For a panel of at least four columns, and of as many more as fit so many bytes.
  constexpr int ScratchBytes(int panel_bytes) const {
    const int column = PaddedDepth(depth) * kWidestElement;
    return PaddedDepth(depth) + column * ColumnsIn(panel_bytes, column);
  }

  constexpr int ColumnsIn(int panel_bytes, int column_bytes) const {
    return Clamp(panel_bytes / column_bytes / 4 * 4, 4, Min(RoundUp(columns, 4), kLongestRun));
  }

  int depth;
  int columns;
};

void PackedConv(const KernelCall& call);
void PackedConvBackward(const KernelCall& call);

}  // namespace niti::streamed

#endif  // NITI_CORE_RUNTIME_STREAMED_PACKED_CONVOLUTION_H_
