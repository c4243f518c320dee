#ifndef NITI_CORE_BACKEND_CUDA_NORMALISE_H_
#define NITI_CORE_BACKEND_CUDA_NORMALISE_H_

#include "core/backend/cuda/context.h"

// The adaptive optimiser's kernels.

namespace niti::cuda {

// What they hand to each other.
struct NormaliseScratch {
  int64_t squares;
  Normalisation plan;
};

// One row. Each of its `columns` threads sums every value that is that far from the one before.
struct SumSquaresKernel {
  Gradient gradient;
  uint32_t size;
  uint32_t columns;
  NormaliseScratch* scratch;

  __device__ void operator()(uint32_t /*row*/, uint32_t first) const {
    const Narrowing narrowing = NarrowingFor(*gradient.range);
    int64_t sum = 0;
    for (uint32_t i = first; i < size; i += columns) sum += narrowing.Square(gradient.data[i]);
    AddTo(&scratch->squares, sum);
  }
};

// One thread.
struct PlanNormalisationKernel {
  Gradient gradient;
  Averaging averaging;
  Parameter weights;
  SumOfSquares* mean;
  NormaliseScratch* scratch;

  __device__ void operator()(uint32_t /*row*/, uint32_t /*column*/) const {
    scratch->plan = PlanNormalisation(averaging, *gradient.range, *gradient.exponent,
                                      scratch->squares, weights.size, *mean);
    *gradient.range = kMomentumRange;
    *gradient.exponent = weights.exponent - kMomentumBits;
  }
};

// One row, and a column for each value.
struct MomentumKernel {
  int32_t* gradient;
  Averaging averaging;
  const NormaliseScratch* scratch;
  int16_t* momentum;

  __device__ void operator()(uint32_t /*row*/, uint32_t i) const {
    const int16_t next = NextMomentum(averaging, scratch->plan, gradient[i], momentum[i]);
    momentum[i] = next;
    gradient[i] = next;
  }
};

inline void NormaliseGradient(Context& context, const KernelCall& call) {
  constexpr int64_t kSquaresEach = 64;  // for a thread
  const Gradient gradient = call.gradient();
  const Parameter weights = call.weights();
  const Averaging averaging = call.step.rule.averaging;
  auto* scratch = context.totals.get<NormaliseScratch>();
  context.device.Zero(scratch, sizeof scratch->squares);
  const auto columns = static_cast<uint32_t>(CeilDiv(weights.size, kSquaresEach));
  Launch(context.device, 1, columns,
         SumSquaresKernel{gradient, static_cast<uint32_t>(weights.size), columns, scratch});
  Launch(context.device, 1, 1,
         PlanNormalisationKernel{gradient, averaging, weights,
                                 call.data<SumOfSquares>(Slot::kState), scratch});
  Launch(context.device, 1, weights.size,
         MomentumKernel{gradient.data, averaging, scratch, call.data<int16_t>(Slot::kOutput)});
}

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_NORMALISE_H_
