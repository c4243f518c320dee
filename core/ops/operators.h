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
extern const Operator kConv;
extern const Operator kConv1d;
extern const Operator kDense;
extern const Operator kDepthwise;
extern const Operator kDropout;
extern const Operator kGlobalPool;
extern const Operator kMaxPool;
extern const Operator kRelu;
extern const Operator kRelu6;
extern const Operator kResidual;

std::span<const Operator> ElementwiseOperators();

}  // namespace ops

std::vector<const Operator*> Operators();

}  // namespace niti

#endif  // NITI_CORE_OPS_OPERATORS_H_
