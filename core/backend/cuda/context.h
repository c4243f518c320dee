#ifndef NITI_CORE_BACKEND_CUDA_CONTEXT_H_
#define NITI_CORE_BACKEND_CUDA_CONTEXT_H_

#include <functional>
#include <memory>
#include <vector>

#include "core/backend/cuda/gemm.h"
#include "core/backend/cuda/values.h"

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
  Scratch totals;  // a gradient's exact accumulators
  Scratch ranges;
  Scratch shifts;
};

// A convolution whose products can be requantized without their ranges being found first.
class CudaConvolution : public Convolution {
 public:
  virtual void ForwardAndNarrow(const Tensor& input, const Parameter& weights,
                                const Parameter* bias, const Epilogue& epilogue) = 0;
  virtual void InputGradientAndNarrow(const Tensor& error, const Parameter& weights,
                                      const Epilogue& epilogue) = 0;
};

inline ConvTerms TermsOf(const Tensor& input, const Parameter& weights, const Parameter* bias) {
  return {input.exponents, weights.exponent, bias == nullptr ? Parameter() : *bias};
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

std::unique_ptr<CudaConvolution> PlanConvolution(Context& context, const ConvPlan& plan);
// For a plan with more than one group.
std::unique_ptr<CudaConvolution> PlanGrouped(Context& context, const ConvPlan& plan);

// The same three matrix products in floats, without the cost of gathering their operands.
std::vector<std::function<void()>> PlanFloatGemms(Context& context, const ConvPlan& plan,
                                                  FloatFormat format);

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_CONTEXT_H_
