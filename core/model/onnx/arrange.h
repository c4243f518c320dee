#ifndef NITI_CORE_MODEL_ONNX_ARRANGE_H_
#define NITI_CORE_MODEL_ONNX_ARRANGE_H_

#include "core/model/onnx/builder.h"

// A graph may hand a layer any part of a flow, in any order. These functions add the layers, if any
// are needed, that give it so. Each result stands for the same tensor as `flow`.
namespace niti::onnx_import {

// The result's layer holds exactly the tensor, in this layout.
Value Arrange(Builder& builder, const Value& flow, const Layout& layout);

// The result's layer holds each of the tensor's elements once, in whatever order costs least.
Value Whole(Builder& builder, const Value& flow);

// Whether the flow is that already.
bool IsWhole(const Value& flow, Budget& budget);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_ARRANGE_H_
