#ifndef NITI_CORE_MODEL_ONNX_LAYOUT_H_
#define NITI_CORE_MODEL_ONNX_LAYOUT_H_

#include <array>

#include "core/model/onnx/value.h"

namespace niti::onnx_import {

// niti's axes.
inline constexpr int kHeight = 0;
inline constexpr int kWidth = 1;
inline constexpr int kChannels = 2;

inline std::array<int, 3> SidesOf(const Shape& shape) {
  return {shape.height, shape.width, shape.channels};
}

inline Shape ShapeWith(const Shape& shape, int side, int64_t size) {
  std::array<int, 3> sides = SidesOf(shape);
  sides[side] = static_cast<int>(size);
  return {sides[kHeight], sides[kWidth], sides[kChannels]};
}

// How a tensor lies in one of niti's images: the axes that make each side, the slowest first.
struct Layout {
  // The first axis is the batch. Any other that is not the channels is the width, or else the
  // height.
  static Layout ChannelsFirst(int64_t rank);
  static Layout ChannelsLast(int64_t rank);
  // A single pixel, in ONNX's order.
  static Layout Flat(int64_t rank) { return {{Sizes{}, Sizes{}, Iota(rank)}}; }

  Sizes Order() const;
  int SideOf(int64_t axis) const;
  // Throws if it is too large for a layer.
  Shape ShapeOf(const Sizes& dims) const;
  // The same, but with exactly these axes as the channels.
  Layout WithChannels(const Sizes& axes) const;

  std::array<Sizes, 3> sides;
};

// The layout that is nearest to how a flow's layer holds it.
Layout LayoutOf(const Value& flow);

// For each axis, the elements along it that are in line with the first that is not padding.
std::vector<Sizes> LinesOf(const Array& indices);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_LAYOUT_H_
