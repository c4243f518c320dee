#ifndef NITI_CORE_RUNTIME_STREAMED_UPDATE_H_
#define NITI_CORE_RUNTIME_STREAMED_UPDATE_H_

#include <cstdint>

#include "core/runtime/streamed/gradient_tiles.h"

// One node for all that happens to a parameter in a step: its gradient, centring, scaling,
// normalising and the update. The whole gradient is never stored. Besides the operands of the
// gradient and of Op::kUpdate, the node may have multipliers, and for the adaptive optimiser an
// output, which holds a SumOfSquares and then the momentum. Its accumulators are scratch memory.

namespace niti::streamed {

// A gradient may sum so many products. It then fits 31 bits even when it is centred.
inline constexpr int64_t kMostGradientTerms = kMaxInt32Terms / 2;

enum class GradientKind : uint8_t { kWeights, kCentredWeights, kDepthwise, kBias };

// What the first pass over a gradient finds of one filter.
struct FilterStatistics {
  int64_t total;
  int32_t least;
  int32_t most;
};

// How a gradient is cut into tiles, and how the scratch memory is shared out: a FilterStatistics
// for each filter, what the tiles are made with, and then as many tiles as fit.
struct Tiling {
  constexpr Tiling(GradientKind kind, const ConvShape& shape)
      : multiplies(kind == GradientKind::kWeights || kind == GradientKind::kCentredWeights),
        rows(kind == GradientKind::kBias ? 1 : static_cast<int>(shape.fan_in())),
        filters(shape.filters),
        span(multiplies ? shape.group_filters() : filters),
        pitch(RoundUp(Min(span, Tile::kMostFilters), 4)),
        height(CeilDiv(rows, CeilDiv(rows, Tile::kMostRows))) {}

  constexpr int tiles() const {
    return CeilDiv(rows, height) * CeilDiv(span, pitch) * (filters / span);
  }
  constexpr int tile_bytes() const { return 4 * height * pitch; }
  constexpr int statistics_bytes() const {
    return filters * static_cast<int>(sizeof(FilterStatistics));
  }
  constexpr int ScratchBytes(int kept_tiles) const {
    return statistics_bytes() + (multiplies ? WeightGradientScratchBytes(height, pitch) : 0) +
           kept_tiles * tile_bytes();
  }

  bool multiplies;  // in panels
  int rows;
  int filters;
  int span;  // the filters that a tile may not cross the end of
  int pitch;
  int height;
};

// One for each kind.
void UpdateWeights(const KernelCall& call);
void UpdateCentred(const KernelCall& call);
void UpdateDepthwise(const KernelCall& call);
void UpdateBias(const KernelCall& call);

}  // namespace niti::streamed

#endif  // NITI_CORE_RUNTIME_STREAMED_UPDATE_H_
