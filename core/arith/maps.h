#ifndef NITI_CORE_ARITH_MAPS_H_
#define NITI_CORE_ARITH_MAPS_H_

#include <cstdint>

#include "core/arith/residual.h"

// The outputs of a network that answers for each cell of a grid over its photo.
namespace niti {

// One sample's accumulators, as [y][x][channel].
struct OutputMap {
  constexpr const int32_t* at(int y, int x) const { return values + (y * width + x) * channels; }

  const int32_t* values;
  int exponent;
  int height;
  int width;
  int channels;
};

// Where a pixel's centre lies between the centres of two cells, along one axis.
struct CellPair {
  static constexpr int kWhole = 256;

  constexpr CellPair(int pixel, int pixels, int cells) {
    const int64_t place = (2 * pixel + 1) * int64_t{cells} * kWhole / (2 * pixels) - kWhole / 2;
    const auto within = static_cast<int>(Clamp<int64_t>(place, 0, (cells - 1) * kWhole));
    first = within / kWhole;
    second = Min(first + 1, cells - 1);
    share = within % kWhole;
  }

  int first = 0;
  int second = 0;
  int share = 0;  // the second's weight
};

// Bilinear, and rounded down.
constexpr int32_t Interpolated(const OutputMap& map, const CellPair& y, const CellPair& x, int c) {
  const auto along = [&](int line) {
    return int64_t{map.at(line, x.first)[c]} * (CellPair::kWhole - x.share) +
           int64_t{map.at(line, x.second)[c]} * x.share;
  };
  return static_cast<int32_t>(
      (along(y.first) * (CellPair::kWhole - y.share) + along(y.second) * y.share) >> 16);
}

// The first channel that is the largest at a pixel.
constexpr int ClassAt(const OutputMap& map, const CellPair& y, const CellPair& x) {
  int best = 0;
  int32_t top = INT32_MIN;
  for (int c = 0; c < map.channels; ++c) {
    const int32_t value = Interpolated(map, y, x, c);
    best = value > top ? c : best;
    top = Max(top, value);
  }
  return best;
}

// The mean square of a cell's outputs, with kScoreBits fraction bits.
constexpr int64_t CellScore(const OutputMap& map, int y, int x) {
  int64_t squares = 0;
  for (int c = 0; c < map.channels; ++c) {
    const int64_t value = OutputOf(map.at(y, x)[c], map.exponent);
    squares += value * value;
  }
  return squares / map.channels;
}

// Features are averaged over 3 x 3 cells, so even a small fault reaches this many.
inline constexpr int kScoredCells = 9;

// The mean of the largest cells' scores. A fault may be small, but one cell alone may be noise.
constexpr int64_t MapScore(const OutputMap& map) {
  int64_t largest[kScoredCells] = {};
  for (int cell = 0; cell < map.height * map.width; ++cell) {
    int64_t score = CellScore(map, cell / map.width, cell % map.width);
    for (int64_t& kept : largest) {
      const int64_t lower = Min(kept, score);
      kept = Max(kept, score);
      score = lower;
    }
  }
  int64_t total = 0;
  for (const int64_t score : largest) total += score;
  return total / Min(kScoredCells, map.height * map.width);
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_MAPS_H_
