#ifndef NITI_CORE_OPS_OPERATORS_H_
#define NITI_CORE_OPS_OPERATORS_H_

#include <span>
#include <vector>

#include "core/ops/operator.h"

// Each operator is a file in this folder, and a row of the table in operators.cc. Element-wise
// operators are simpler still: see core/arith/elementwise/function.h.

namespace niti {
namespace ops {

extern const Operator kAdd;
extern const Operator kAvgPool;
extern const Operator kConcat;
extern const Operator kConv1d;
extern const Operator kConv;
extern const Operator kConvTranspose;
extern const Operator kDense;
extern const Operator kDepthwise;
extern const Operator kDropout;
extern const Operator kGather;
extern const Operator kGlobalPool;
extern const Operator kLayerNorm;
extern const Operator kMaxPool;
extern const Operator kMultiply;
extern const Operator kOutputs;
extern const Operator kRelu6;
extern const Operator kRelu;
extern const Operator kReshape;
extern const Operator kResidual;
extern const Operator kResize;
extern const Operator kShuffle;
extern const Operator kSlice;
extern const Operator kSplit;

std::span<const Operator> ElementwiseOperators();
// The function and arguments of a layer whose operator is one of those.
Elementwise FunctionOf(const LayerInfo& layer);

}  // namespace ops

std::vector<const Operator*> Operators();

}  // namespace niti

#endif  // NITI_CORE_OPS_OPERATORS_H_
