#ifndef NITI_CORE_BACKEND_CUDA_CONTEXT_H_
#define NITI_CORE_BACKEND_CUDA_CONTEXT_H_

#include <functional>
#include <memory>
#include <vector>

#include "core/backend/cuda/gemm.h"
#include "core/backend/cuda/values.h"
#include "core/backend/epilogue.h"

namespace niti::cuda {

// What the operations of one GPU back end share.
struct Context {
  explicit Context(int gpu) : device(gpu), gemm(device) {
    // Enough for most networks, so that their first step allocates nothing either.
    totals.Reserve(device, 1 << 18);
    ranges.Reserve(device, 8192);
    shifts.Reserve(device, 1 << 18);
  }

  Device device;
  Gemm gemm;
  Scratch
      a;  // a product's operands, and its result where that cannot go straight to the accumulators
  Scratch b;
  Scratch c;
  Scratch totals;  // a gradient's exact sums, or the plans of a scaling
  Scratch ranges;
  Scratch shifts;
};

// The backward pass has no bias.
inline ConvTerms TermsOf(const KernelCall& call) {
  return {call.input().exponents, call.weights().exponent, call.bias()};
}

// A product's accumulators, whose pixels are `stride` apart, with their bias.
void StoreGemm(Context& context, const ConvTerms& terms, const int32_t* data, int64_t stride,
               const Accumulators& output);
void RequantizeGemm(Context& context, const ConvTerms& terms, const int32_t* data, int64_t stride,
                    const Epilogue& epilogue);

// Truncates the context's first `count` totals to 31 bits. Their exponent is the sum of the two
// that are given on the device, of which the second may be null.
void FinishTotals(Context& context, int64_t count, const int32_t* exponent,
                  const int32_t* other_exponent, const Gradient& output);

// For any of a convolution's three nodes: with one group, and with more.
Kernel PrepareGemmConv(Context& context, const Node& node);
Kernel PrepareGroupedConv(Context& context, const Node& node);

// The same three matrix products in floats, without the cost of gathering their operands.
std::vector<std::function<void()>> PlanFloatGemms(Context& context, const ConvPlan& plan,
                                                  FloatFormat format);

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_CONTEXT_H_
