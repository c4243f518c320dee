#ifndef NITI_CORE_ARITH_BOXES_H_
#define NITI_CORE_ARITH_BOXES_H_

#include <cstdint>

#include "core/arith/logistic.h"
#include "core/arith/maps.h"

// How a detector's map becomes boxes. Each cell has a logit for each class, and then a box: its
// centre's offset from the cell's, across and down, and the base-2 logarithms of half its width and
// half its height. All four are in cells.
namespace niti {

inline constexpr int kBoxChannels = 4;
inline constexpr int kMostFoundBoxes = 300;  // in one photo
// Added to every logit, so that an untrained detector finds nothing.
inline constexpr int32_t kPriorLogit = -4 * kCertain;
inline constexpr int32_t kWholeSide = 1 << 16;

struct Box {
  constexpr int64_t area() const { return int64_t{right - left} * (bottom - top); }

  int32_t label;
  // From 0 to kWholeSide, whatever the photo's size.
  int32_t left;
  int32_t top;
  int32_t right;
  int32_t bottom;
  int32_t confidence;  // in millionths
};

inline constexpr int64_t kHalfOverlap = 1 << 29;

// The intersection over the union, with 30 fraction bits.
constexpr int64_t Overlap(const Box& a, const Box& b) {
  const int64_t width = Min(a.right, b.right) - Max(a.left, b.left);
  const int64_t height = Min(a.bottom, b.bottom) - Max(a.top, b.top);
  if (width <= 0 || height <= 0) return 0;
  return (width * height << 30) / (a.area() + b.area() - width * height);
}

constexpr int32_t ClassLogit(const OutputMap& map, int y, int x, int label) {
  return LogitOf(map.at(y, x)[label], map.exponent) + kPriorLogit;
}

// One of a cell's four numbers, with 16 fraction bits.
constexpr int32_t BoxNumber(const OutputMap& map, int y, int x, int number) {
  return LogitOf(map.at(y, x)[map.channels - kBoxChannels + number], map.exponent);
}

constexpr Box BoxAt(const OutputMap& map, int y, int x, int label) {
  int32_t edges[4] = {};
  for (int axis = 0; axis < 2; ++axis) {
    const int64_t centre =
        (axis == 0 ? x : y) * int64_t{kCertain} + kCertain / 2 + BoxNumber(map, y, x, axis);
    const int64_t power =
        Clamp<int64_t>(BoxNumber(map, y, x, 2 + axis), -4 * kCertain, 9 * kCertain);
    const int64_t whole = Max<int64_t>((power >> 16) + 1, 0);
    const int64_t half = NegativePowerOfTwo(whole * kCertain - power) << whole;
    const int cells = axis == 0 ? map.width : map.height;
    edges[axis] = static_cast<int32_t>(Clamp<int64_t>((centre - half) / cells, 0, kWholeSide));
    edges[2 + axis] = static_cast<int32_t>(Clamp<int64_t>((centre + half) / cells, 0, kWholeSide));
  }
  return {label,    edges[0], edges[1],
          edges[2], edges[3], InMillionths(Logistic(ClassLogit(map, y, x, label)))};
}

// Whether a surer neighbour has found the same thing. This leaves few boxes to sort.
constexpr bool IsOutdone(const OutputMap& map, int y, int x, const Box& box) {
  for (int line = Max(y - 1, 0); line < Min(y + 2, map.height); ++line) {
    for (int column = Max(x - 1, 0); column < Min(x + 2, map.width); ++column) {
      if (map.at(line, column)[box.label] > map.at(y, x)[box.label] &&
          Overlap(box, BoxAt(map, line, column, box.label)) > kHalfOverlap)
        return true;
    }
  }
  return false;
}

// Non-maximum suppression, of boxes that come from the surest. Returns how many are left.
constexpr int Suppress(Box* boxes, int count) {
  int kept = 0;
  for (int i = 0; i < count; ++i) {
    bool is_new = true;
    for (int k = 0; k < kept && is_new; ++k)
      is_new = boxes[k].label != boxes[i].label || Overlap(boxes[k], boxes[i]) <= kHalfOverlap;
    if (is_new) boxes[kept++] = boxes[i];
  }
  return kept;
}

// Writes up to kMostFoundBoxes, from the surest, and returns their count. A higher `min_confidence`
// gives the first of the same boxes.
constexpr int FindBoxes(const OutputMap& map, int32_t min_confidence, Box* boxes) {
  int count = 0;
  for (int cell = 0; cell < map.height * map.width; ++cell) {
    const int y = cell / map.width;
    const int x = cell % map.width;
    for (int label = 0; label < map.channels - kBoxChannels; ++label) {
      if (InMillionths(Logistic(ClassLogit(map, y, x, label))) < min_confidence) continue;
      const Box box = BoxAt(map, y, x, label);
      if (box.area() == 0 || IsOutdone(map, y, x, box)) continue;
      int place = count;
      for (; place > 0 && boxes[place - 1].confidence < box.confidence; --place) {
        if (place < kMostFoundBoxes) boxes[place] = boxes[place - 1];
      }
      if (place < kMostFoundBoxes) boxes[place] = box;
      count = Min(count + 1, kMostFoundBoxes);
    }
  }
  return Suppress(boxes, count);
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_BOXES_H_
