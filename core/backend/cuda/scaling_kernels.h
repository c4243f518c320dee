#ifndef NITI_CORE_BACKEND_CUDA_SCALING_KERNELS_H_
#define NITI_CORE_BACKEND_CUDA_SCALING_KERNELS_H_

#include <cstdint>

#include "core/backend/cuda/layer_kernels.h"

// Multipliers, offsets and clamps. The rows and columns are as in layer_kernels.h.

namespace niti::cuda {

// One row, and a column for each sample. The sums' ranges and exponents are about to be replaced.
struct PlanScaleKernel {
  Sums sums;
  Scaling scaling;
  const uint32_t* batch_range;

  __device__ void operator()(uint32_t /*row*/, uint32_t n) const {
    scaling.plans[n] = PlanScale(scaling, sums.exponents[n], sums.ranges[n], *batch_range);
  }
};

struct ScaleKernel {
  Sums sums;
  Scaling scaling;

  __device__ void operator()(uint32_t n, uint32_t i) const {
    const ScalePlan& plan = scaling.plans[n];
    PutSum(sums, n, i, ScaleValue(scaling, plan, sums.sample(n)[i], i % sums.shape.channels),
           plan.exponent);
  }
};

struct WidenKernel {
  Tensor input;
  Widening widening;
  Sums output;

  __device__ void operator()(uint32_t n, uint32_t i) const {
    const int64_t at = n * input.shape.size() + i;
    PutSum(output, n, i, WidenValue(widening, input.data[at], at, i % input.shape.channels),
           input.exponents[n] - kMultiplierBits);
  }
};

struct GateSixKernel {
  Tensor error;
  Tensor gate;
  Tensor output;

  __device__ void operator()(uint32_t n, uint32_t i) const {
    const bool passes = PassesSix(gate.sample(n)[i], SixAt(gate.exponents[n]));
    output.sample(n)[i] = passes ? error.sample(n)[i] : int8_t{0};
    if (i == 0) output.exponents[n] = error.exponents[n];
  }
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_SCALING_KERNELS_H_
