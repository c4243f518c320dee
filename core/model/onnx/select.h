#ifndef NITI_CORE_MODEL_ONNX_SELECT_H_
#define NITI_CORE_MODEL_ONNX_SELECT_H_

#include <array>

#include "core/model/onnx/builder.h"

// The layers that pick rows, columns and channels from a layer's output. Their results have no
// array.
namespace niti::onnx_import {

// For each side, the places to keep, in order. They may repeat, and kZeroPadding may be at the
// ends.
using Selection = std::array<Sizes, 3>;

bool CanSelect(const Selection& selection);
Value Select(Builder& builder, Value flow, Selection selection);

// The same values in the same order.
Value WithShape(Builder& builder, const Value& flow, const Shape& shape);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_SELECT_H_
