#include "core/model/onnx/quantisation.h"

#include <cmath>
#include <functional>
#include <map>

#include "core/model/onnx/layers.h"

namespace niti::onnx_import {
namespace {

Range CodesOf(const Node& node) {
  using Type = onnx::TensorProto;
  const std::map<int64_t, Range> ranges = {
      {Type::UINT8, {0, 255}},        {Type::INT8, {-128, 127}}, {Type::UINT16, {0, 65535}},
      {Type::INT16, {-32768, 32767}}, {kUint4Type, {0, 15}},     {kInt4Type, {-8, 7}}};
  const int64_t named = node.Int("output_dtype", 0);
  int64_t type = named != 0 ? named : int64_t{Type::UINT8};
  if (node.Has(2)) type = node.Constant(2).type;
  if (!ranges.contains(type)) throw InputError("niti cannot quantize to element type ", type);
  return ranges.at(type);
}

// The scales or the zero points, in a shape that broadcasts to the first input's.
Array SpreadOver(const Node& node, size_t input) {
  // These choose among floats, or are for floats of eight bits.
  node.Ignore({"saturate", "precision", "output_dtype"});
  const int64_t given_axis = node.Int("axis", 1);
  const int64_t block = node.Int("block_size", 0);
  if (input == 2 && !node.Has(2)) return ScalarArray(0);
  Array list = node.Constant(input);
  list.type = kFloatType;
  if (list.size() == 1) return list.Reshaped({});
  const Array& data = node.Input(0).array;
  const int64_t axis = data.Axis(given_axis);
  const int64_t length = data.dims[axis];
  Sizes dims(data.rank(), 1);
  dims[axis] = length;
  if (block == 0 && list.dims == Sizes{length}) return list.Reshaped(dims);
  dims = data.dims;
  if (block > 0) dims[axis] = length / block + (length % block > 0 ? 1 : 0);
  if (block <= 0 || list.dims != dims) throw InputError("its scales do not fit its input");
  Sizes places = Iota(length);
  for (int64_t& place : places) place /= block;
  return Take(list, axis, places, node.budget());
}

}  // namespace

Array QuantisedConstant(const Node& node) {
  const Range codes = CodesOf(node);
  // The division is of floats, and halves go to the even neighbour.
  const Array rounded =
      Combine(node.Constant(0), SpreadOver(node, 1), node.budget(),
              [](double x, double scale) { return std::nearbyint(static_cast<float>(x / scale)); });
  return Combine(rounded, SpreadOver(node, 2), node.budget(), [&](double x, double zero) {
    return std::clamp(x + zero, codes.low, codes.high);
  });
}

Array Dequantised(const Node& node) {
  Array values = node.Constant(0);
  values.type = kFloatType;
  const Array scales = SpreadOver(node, 1);
  const Array zeros = SpreadOver(node, 2);
  // Only the result is kept, and reading the constant has paid for it.
  Budget scratch;
  scratch.Earn(values.size());
  return Combine(Combine(values, zeros, scratch, std::minus()), scales, scratch, std::multiplies());
}

Value ReadQuantize(const Node& node, Builder& builder) {
  const Array gains = Each(SpreadOver(node, 1), [](double scale) { return 1 / scale; });
  return ClipTo(builder, Affine(builder, node.Flow(0), gains, SpreadOver(node, 2)), CodesOf(node));
}

Value ReadDequantize(const Node& node, Builder& builder) {
  const Array scales = SpreadOver(node, 1);
  return Affine(builder, node.Flow(0), scales,
                Combine(scales, SpreadOver(node, 2), node.budget(),
                        [](double scale, double zero) { return -scale * zero; }));
}

std::optional<std::pair<double, double>> OneScaleOf(const Node& node) {
  if (node.Constant(1).size() != 1 || (node.Has(2) && node.Constant(2).size() != 1))
    return std::nullopt;
  return std::pair(SpreadOver(node, 1)[0], SpreadOver(node, 2)[0]);
}

Range SaturationOf(const Node& node) {
  const Range codes = CodesOf(node);
  const double scale = SpreadOver(node, 1)[0];
  const double zero = SpreadOver(node, 2)[0];
  if (!(scale > 0)) throw InputError("its scale is not positive");
  return {(codes.low - zero) * scale, (codes.high - zero) * scale};
}

}  // namespace niti::onnx_import
