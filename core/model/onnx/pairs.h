#ifndef NITI_CORE_MODEL_ONNX_PAIRS_H_
#define NITI_CORE_MODEL_ONNX_PAIRS_H_

#include <deque>
#include <map>
#include <optional>
#include <string>
#include <utility>

#include "core/model/onnx/node.h"
#include "core/model/onnx/outline.h"

namespace niti::onnx_import {

// A QuantizeLinear of a flow that only DequantizeLinear reads is a clip, and they are nothing.
class QuantisePairs {
 public:
  explicit QuantisePairs(const Outline& outline) : outline_(outline) {}

  struct StandIn {
    const onnx::NodeProto* node;
    // The same, without the saturation that only calibration chose. Null for a DequantizeLinear.
    const onnx::NodeProto* lenient;
  };
  // The Clip or the Identity that stands in for either half of a pair. Nothing for any other node.
  std::optional<StandIn> Replace(const onnx::NodeProto& proto, const Node& node);

 private:
  const onnx::NodeProto* ClipFor(const onnx::NodeProto& proto, const Range& bounds);
  bool OnlyGetsBias(const std::string& name) const;

  const Outline& outline_;
  std::map<std::string, std::pair<double, double>> scales_;  // with zero points, by output
  std::deque<onnx::NodeProto> stand_ins_;
};

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_PAIRS_H_
