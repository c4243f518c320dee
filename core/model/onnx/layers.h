#ifndef NITI_CORE_MODEL_ONNX_LAYERS_H_
#define NITI_CORE_MODEL_ONNX_LAYERS_H_

#include <nlohmann/json_fwd.hpp>
#include <string_view>

#include "core/model/onnx/builder.h"
#include "core/model/onnx/node.h"

// The operators that become layers, or are folded into them.
namespace niti::onnx_import {

using LayerFunction = Value (*)(const Node&, Builder&);

// The function that reads an operator on flows, or null.
LayerFunction ReaderOf(std::string_view op);

// activations.cc
bool IsElementwiseLayer(std::string_view op);
Value ReadElementwise(const Node& node, Builder& builder);
Value ReadClip(const Node& node, Builder& builder);
Value ReadHardSigmoid(const Node& node, Builder& builder);
Value ReadGelu(const Node& node, Builder& builder);
Value ReadSwish(const Node& node, Builder& builder);
Value ReadLeak(const Node& node, Builder& builder);
Value ReadSoftmax(const Node& node, Builder& builder);
// The element-wise layer that has this TOML table.
Value Activate(Builder& builder, const Value& flow, const nlohmann::json& table);
Value ClipTo(Builder& builder, const Value& flow, const Range& bounds);
Value HardSigmoidOf(Builder& builder, const Value& flow, double slope, double offset);

// arithmetic.cc
Value ReadArithmetic(const Node& node, Builder& builder);
Value ReadSum(const Node& node, Builder& builder);
Value ReadNeg(const Node& node, Builder& builder);
Value ReadPow(const Node& node, Builder& builder);
// gains * flow + shifts. These three broadcast their operands.
Value Affine(Builder& builder, const Value& flow, const Array& gains, const Array& shifts);
Value AddFlows(Builder& builder, const Value& a, const Value& b);
Value MultiplyFlows(Builder& builder, const Value& a, const Value& b);

// concat.cc
Value ReadConcat(const Node& node, Builder& builder);

// convolutions.cc
Value ReadConv(const Node& node, Builder& builder);
Value ReadConvTranspose(const Node& node, Builder& builder);
Value ReadMatMul(const Node& node, Builder& builder);

// norms.cc
Value ReadBatchNorm(const Node& node, Builder& builder);
Value ReadLayerNorm(const Node& node, Builder& builder);
// The gains and the shifts are broadcast to the flow's shape, and vary only along `axes`.
Value NormaliseLayer(Builder& builder, const Value& flow, const Sizes& axes, double epsilon,
                     const Array& gains, const Array& shifts);

// pools.cc
Value ReadMaxPool(const Node& node, Builder& builder);
Value ReadAveragePool(const Node& node, Builder& builder);
Value ReadReduction(const Node& node, Builder& builder);

// resize.cc
Value ReadResize(const Node& node, Builder& builder);

inline Array ScalarArray(double value) { return MakeArray({}, {value}); }

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_LAYERS_H_
