#include "core/backend/cpu/weight_panels.h"

#include <algorithm>

namespace niti::cpu {

WeightPanels::WeightPanels(Context& context, const ConvShape& shape)
    : context_(context),
      shape_(shape),
      groups_per_row_(CeilDiv<int64_t>(int64_t{shape.window.width} * shape.input.channels, kGroup)),
      panel_bytes_(groups_per_row_ * shape.window.height * kGroup *
                   std::min(context.kernels.panel, RoundUp(shape.filters, context.kernels.lanes))),
      zeros_(context.kernels.panel) {}

int WeightPanels::Choose(const int8_t* packed, int panel, int64_t group, Gemm& gemm) const {
  const Kernels& kernels = context_.kernels;
  gemm.columns = std::min(kernels.panel, shape_.filters - panel * kernels.panel);
  gemm.b_stride = int64_t{RoundUp(gemm.columns, kernels.lanes)} * kGroup;
  gemm.b = packed + panel * panel_bytes_ + group * gemm.b_stride;
  return panel * kernels.panel;
}

void WeightPanels::Pack(const int8_t* weights, int8_t* to) const {
  constexpr int64_t kPiece =
      16;  // groups, whose rows stay in cache while each panel takes its part
  const int64_t filters = shape_.filters;
  const int64_t run = int64_t{shape_.window.width} * shape_.input.channels;
  const int64_t pieces = CeilDiv(groups_per_row_, kPiece);
  const auto pack = [&](int64_t piece) {
    const int64_t y = piece / pieces;
    const int64_t first = piece % pieces * kPiece;
    const int64_t left = std::min(run - first * kGroup, kPiece * kGroup);
    for (int panel = 0; panel < count(); ++panel) {
      Gemm b;
      const int column = Choose(to, panel, y * groups_per_row_ + first, b);
      const int8_t* from = weights + (y * run + first * kGroup) * filters + column;
      Weave weave{.from_stride = kGroup * filters,
                  .to = to + (b.b - to),
                  .to_stride = b.b_stride,
                  .rows = left / kGroup,
                  .columns = b.columns};
      for (int i = 0; i < kGroup; ++i) weave.from[i] = from + i * filters;
      context_.kernels.weave(weave);
      if (left % kGroup == 0) continue;
      weave.to += weave.rows * weave.to_stride;
      for (int i = 0; i < kGroup; ++i)
        weave.from[i] =
            i < left % kGroup ? weave.from[i] + weave.rows * weave.from_stride : zeros_.data();
      weave.rows = 1;
      context_.kernels.weave(weave);
    }
  };
  context_.ForPieces(pieces * shape_.window.height, CeilDiv<int64_t>(512, filters),
                     [&](int64_t first, int64_t length, int /*thread*/) {
                       for (int64_t piece = first; piece < first + length; ++piece) pack(piece);
                     });
}

void WeightPanels::PackTurned(const int8_t* weights, int8_t* to) const {
  const int64_t depth = shape_.input.channels;
  const int64_t taps = shape_.window.places();
  const auto pack = [&](int64_t first, int64_t length, int /*thread*/) {
    for (int64_t piece = first; piece < first + length; ++piece) {
      const int64_t tap = piece % taps;
      Gemm b;
      const int column = Choose(to, static_cast<int>(piece / taps), tap * depth / kGroup, b);
      context_.kernels.turn(weights + ((taps - 1 - tap) * shape_.filters + column) * depth, depth,
                            to + (b.b - to), b.b_stride, b.columns,
                            static_cast<int>(depth / kGroup));
    }
  };
  context_.ForPieces(taps * count(), CeilDiv<int64_t>(512, depth), pack);
}

}  // namespace niti::cpu
