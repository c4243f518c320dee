// Concat joins whole layers along one of niti's sides, and keeps track of where their values go.

#include <algorithm>
#include <numeric>

#include "core/model/onnx/arrange.h"
#include "core/model/onnx/layers.h"
#include "core/model/onnx/select.h"

namespace niti::onnx_import {
namespace {

// Layers that differ on the other sides are joined as columns of pixels. Returns the side to join.
int MakeJoinable(Builder& builder, std::vector<Value>& parts, int side) {
  const auto fits = [&](const Value& part) {
    return ShapeWith(part.shape, side, 1) == ShapeWith(parts.front().shape, side, 1);
  };
  if (std::ranges::all_of(parts, fits)) return side;
  int channels = 0;
  for (const Value& part : parts) channels = std::gcd(channels, part.shape.channels);
  for (Value& part : parts) {
    const Shape column{static_cast<int>(part.shape.size() / channels), 1, channels};
    part = WithShape(builder, part, column).With(part.array);
  }
  return kHeight;
}

// How many values lie in one step along a side.
int64_t StepAlong(const Shape& shape, int side) {
  return side == kChannels ? 1 : int64_t{shape.channels} * (side == kWidth ? 1 : shape.width);
}

}  // namespace

Value ReadConcat(const Node& node, Builder& builder) {
  const int64_t axis = node.Input(0).array.Axis(node.Int("axis", 0));
  std::vector<Value> parts;
  for (size_t i = 0; i < node.inputs(); ++i) {
    const Value& input = node.Input(i);
    if (input.array.rank() != node.Input(0).array.rank())
      throw InputError("its operands' shapes do not match");
    if (input.is_flow() && input.array.size() > 0) parts.push_back(Whole(builder, node.Flow(i)));
    if (!input.is_flow() && std::ranges::count(*node.Constant(i).values, 0) != input.array.size())
      throw InputError("niti joins no constant but zeros to a layer's output");
  }
  if (parts.empty()) throw InputError("its input is empty");
  const Value& longest = *std::ranges::max_element(
      parts, {}, [&](const Value& part) { return part.array.dims[axis]; });
  const Layout layout = LayoutOf(longest);
  const int side = MakeJoinable(builder, parts, layout.SideOf(axis));
  const Value joined = builder.Join(parts, side);

  // Each part's values come in runs, with the other parts' between them.
  Budget scratch;
  const int64_t step = StepAlong(joined.shape, side);
  const int64_t period = step * SidesOf(joined.shape)[side];
  std::vector<Array> indices;
  auto part = parts.begin();
  int64_t offset = 0;
  for (size_t i = 0; i < node.inputs(); ++i) {
    if (const Value& input = node.Input(i); !input.is_flow() || input.array.size() == 0) {
      indices.push_back(Each(input.array, [](double) { return kZeroPadding; }));
      continue;
    }
    const int64_t run = step * SidesOf(part->shape)[side];
    indices.push_back(Each(part++->array, [&](double index) {
      const auto at = static_cast<int64_t>(index);
      const int64_t moved = at / run * period + offset + at % run;
      return static_cast<double>(moved);
    }));
    offset += run;
  }
  const Array array = Joined(indices, axis, scratch);
  builder.budget().Scan(array.size());
  const Array usual = builder.Indices(array.dims, layout);
  if (*usual.values == *array.values) return joined.With(usual);
  builder.budget().Spend(array.size());
  return joined.With(MakeArray(array.dims, *array.values));
}

}  // namespace niti::onnx_import
