#ifndef NITI_CORE_MODEL_ONNX_QUANTISATION_H_
#define NITI_CORE_MODEL_ONNX_QUANTISATION_H_

#include "core/model/onnx/builder.h"
#include "core/model/onnx/node.h"

// QuantizeLinear and DequantizeLinear. Weights are worked out exactly. Flows are not rounded, since
// niti has its own rounding, but they do saturate.
namespace niti::onnx_import {

Array QuantisedConstant(const Node& node);
Array Dequantised(const Node& node);

Value ReadQuantize(const Node& node, Builder& builder);
Value ReadDequantize(const Node& node, Builder& builder);

// The scale and the zero point of either operator, if it has just one of each.
std::optional<std::pair<double, double>> OneScaleOf(const Node& node);

// The values that survive such a QuantizeLinear.
Range SaturationOf(const Node& node);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_QUANTISATION_H_
