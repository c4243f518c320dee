// Batch norm and layer norm.

#include <nlohmann/json.hpp>

#include "core/model/onnx/arrange.h"
#include "core/model/onnx/layers.h"

namespace niti::onnx_import {

Value ReadBatchNorm(const Node& node, Builder& builder) {
  if (node.Int("training_mode", 0) != 0) throw InputError("it is training; call eval() first");
  if (node.Int("spatial", 1) != 1) throw InputError("it has statistics for each pixel");
  node.Ignore({"momentum"});
  const Value& flow = node.Flow(0);
  const int64_t channels = flow.array.dims[flow.array.Axis(1)];
  Sizes dims(flow.array.rank(), 1);
  dims[1] = channels;
  const auto list = [&](size_t i) { return *node.Constant(i).Reshaped({channels}).values; };
  std::vector<double> gains = list(1);
  std::vector<double> shifts = list(2);
  NormaliseWith(list(3), list(4), node.Float("epsilon", kUsualEpsilon), gains, shifts);
  return Affine(builder, flow, MakeArray(dims, gains), MakeArray(dims, shifts));
}

Value NormaliseLayer(Builder& builder, const Value& flow, const Sizes& axes, double epsilon,
                     const Array& gains, const Array& shifts) {
  const Value input = Arrange(builder, flow, LayoutOf(flow).WithChannels(axes));
  builder.Settle();
  const int channels = input.shape.channels;
  const Value normalised = builder.Append(
      nlohmann::json{{"type", "layernorm"}, {"epsilon", epsilon}}, {&input}, input.shape,
      {std::vector<double>(channels, 1), std::vector<double>(channels)});
  return Affine(builder, normalised.With(input.array), gains, shifts);
}

Value ReadLayerNorm(const Node& node, Builder& builder) {
  node.Ignore({"stash_type"});
  const Value& flow = node.Flow(0);
  Sizes axes = Iota(flow.array.rank());
  axes.erase(axes.begin(), axes.begin() + flow.array.Axis(node.Int("axis", -1)));
  return NormaliseLayer(builder, flow, axes, node.Float("epsilon", kUsualEpsilon), node.Constant(1),
                        node.Has(2) ? node.Constant(2) : ScalarArray(0));
}

}  // namespace niti::onnx_import
