#ifndef NITI_CORE_RUNTIME_STREAMED_GRADIENT_TILES_H_
#define NITI_CORE_RUNTIME_STREAMED_GRADIENT_TILES_H_

#include <cstdint>

#include "core/runtime/streamed/panel.h"

// The gradient of a parameter, a tile at a time. It has a row for each of a filter's weights. The
// node's input is the layer's, and its other operand is the gradient of the layer's output.

namespace niti::streamed {

struct Tile {
  static constexpr int kMostRows = 64;
  static constexpr int kMostFilters = 32;

  int first_row;
  int rows;
  int first_filter;  // all its filters are in one group
  int filters;
  int pitch;  // from row to row, in whole fours
  int32_t* sums;
};

// Each of these adds the whole batch to a tile's sums.
using AddToTile = void (*)(const KernelCall& call, const Tile& tile, int8_t* scratch);
void AddWeightGradient(const KernelCall& call, const Tile& tile, int8_t* scratch);
void AddDepthwiseGradient(const KernelCall& call, const Tile& tile, int8_t* scratch);
void AddBiasGradient(const KernelCall& call, const Tile& tile, int8_t* scratch);

// Only the first needs scratch memory, in which it turns so many pixels at a time.
inline constexpr int kPixelsAtOnce = 64;
constexpr int WeightGradientScratchBytes(int rows, int pitch) {
  return kPixelsAtOnce * (rows + pitch * kWidestElement);
}

}  // namespace niti::streamed

#endif  // NITI_CORE_RUNTIME_STREAMED_GRADIENT_TILES_H_
