#include "core/model/onnx/pairs.h"

#include <algorithm>
#include <cmath>

#include "core/model/onnx/quantisation.h"

namespace niti::onnx_import {
namespace {

// A quantizer drops a ReLU or a clip where the range of the integers does the same. This is the
// part of a range that looks like one of those, and not like the mere extremes of some calibration
// data.
Range SwallowedPart(const Range& saturation) {
  // Clips have bounds such as 0 and 6, or -1 and 1.
  const double width = saturation.high - saturation.low;
  if (width < 12.5 && std::abs(width / std::round(width) - 1) < 1e-6) return saturation;
  return saturation.low == 0 ? Range{.low = 0} : Range{};
}

}  // namespace

const onnx::NodeProto* QuantisePairs::ClipFor(const onnx::NodeProto& proto, const Range& bounds) {
  onnx::NodeProto& clip = stand_ins_.emplace_back();
  clip.set_name(proto.name());
  clip.set_op_type(bounds.Holds({}) ? "Identity" : "Clip");
  clip.add_input(proto.input(0));
  clip.add_output(proto.output(0));
  for (const auto& [name, bound] : {std::pair("min", bounds.low), std::pair("max", bounds.high)}) {
    if (std::isinf(bound)) continue;
    onnx::AttributeProto& attribute = *clip.add_attribute();
    attribute.set_name(name);
    attribute.set_type(onnx::AttributeProto::FLOAT);
    attribute.set_f(static_cast<float>(bound));
  }
  return &clip;
}

bool QuantisePairs::OnlyGetsBias(const std::string& name) const {
  return std::ranges::all_of(outline_.ReadersOf(name), [&](const onnx::NodeProto* reader) {
    return reader != nullptr && outline_.AddsConstant(*reader);
  });
}

std::optional<QuantisePairs::StandIn> QuantisePairs::Replace(const onnx::NodeProto& proto,
                                                             const Node& node) {
  const auto scale = OneScaleOf(node);
  if (node.op() == "DequantizeLinear") {
    const auto opened = scales_.find(proto.input(0));
    if (opened == scales_.end()) return std::nullopt;
    if (scale != opened->second)
      throw InputError("its scale or zero point is not that of its QuantizeLinear");
    node.CheckUnderstood();
    return StandIn{ClipFor(proto, {}), nullptr};
  }
  // Saturation is kept, except where it would part a layer from its bias, or limit an output.
  bool lenient = true;
  for (const onnx::NodeProto* reader : outline_.ReadersOf(proto.output(0))) {
    if (reader == nullptr || reader->op_type() != "DequantizeLinear" || reader->output().empty())
      return std::nullopt;
    lenient = lenient && (outline_.IsFinal(reader->output(0)) || OnlyGetsBias(reader->output(0)));
  }
  if (!scale) return std::nullopt;
  scales_[proto.output(0)] = *scale;
  const Range saturation = SaturationOf(node);
  node.CheckUnderstood();
  const auto* least = ClipFor(proto, node.Input(0).ended ? Range{} : SwallowedPart(saturation));
  return StandIn{lenient ? least : ClipFor(proto, saturation), least};
}

}  // namespace niti::onnx_import
