#include "core/ops/operators.h"

namespace niti {

std::vector<const Operator*> Operators() {
  std::vector<const Operator*> all = {
      &ops::kConv,          &ops::kDense,     &ops::kRelu,      &ops::kMaxPool, &ops::kGlobalPool,
      &ops::kDropout,       &ops::kResidual,  &ops::kDepthwise, &ops::kConv1d,  &ops::kAvgPool,
      &ops::kRelu6,         &ops::kAdd,       &ops::kMultiply,  &ops::kConcat,  &ops::kSlice,
      &ops::kSplit,         &ops::kGather,    &ops::kShuffle,   &ops::kReshape, &ops::kResize,
      &ops::kConvTranspose, &ops::kLayerNorm, &ops::kOutputs};
  for (const Operator& op : ops::ElementwiseOperators()) all.push_back(&op);
  return all;
}

}  // namespace niti
