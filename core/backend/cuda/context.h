#ifndef NITI_CORE_BACKEND_CUDA_CONTEXT_H_
#define NITI_CORE_BACKEND_CUDA_CONTEXT_H_

#include "core/backend/cuda/device.h"
#include "core/backend/cuda/gemm.h"
#include "core/backend/cuda/launch.h"

namespace niti::cuda {

// What the operations of one GPU back end share.
struct Context {
  explicit Context(int gpu) : device(gpu), gemm(device) { range.Reserve(device, sizeof(Word)); }

  Device device;
  Gemm gemm;
  Scratch a;  // a product's operands and result
  Scratch b;
  Scratch c;
  Scratch totals;  // a gradient's exact sums
  Scratch range;   // of a whole batch or gradient
};

// Truncates the context's first `count` totals to 31 bits. Their exponent is the sum of the two
// that are given on the device, of which the second may be null.
void FinishTotals(Context& context, int64_t count, const int32_t* exponent,
                  const int32_t* other_exponent, const Gradient& output);

std::unique_ptr<Convolution> PlanConvolution(Context& context, const ConvPlan& plan);
// For a plan with more than one group.
std::unique_ptr<Convolution> PlanGrouped(Context& context, const ConvPlan& plan);

// The same three matrix products in float32, without the cost of gathering their operands.
std::vector<std::function<void()>> PlanFloatProducts(Context& context, const ConvPlan& plan);

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_CONTEXT_H_
