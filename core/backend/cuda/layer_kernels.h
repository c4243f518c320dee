// The kernels of the operations that have no sums. Unless one says otherwise, it is launched with a
// row for each sample and a column for each run of the sample's outputs.

#ifndef NITI_CORE_BACKEND_CUDA_LAYER_KERNELS_H_
#define NITI_CORE_BACKEND_CUDA_LAYER_KERNELS_H_

#include "core/arith/loss.h"
#include "core/backend/cuda/windows.h"
#include "core/runtime/operands.h"

namespace niti::cuda {

template <int kWidth>
struct PoolBackwardKernel {
  Tensor output_gradient;
  const int8_t* relu_output;
  const uint8_t* indices;
  Slide slide;
  Divisor channels;
  Tensor output;

  __device__ void operator()(uint32_t n, uint32_t run) const {
    const Divisor::Result spot = channels.Of(run * kWidth);
    Run<int32_t, kWidth> sums{};
    slide.ForEachCover(spot.quotient, [&](int pixel, int place) {
      const int64_t at = n * slide.output.size() + pixel * channels.value() + spot.remainder;
      const auto won = LoadRun<kWidth>(indices + at);
      const auto gradients = LoadRun<kWidth>(output_gradient.data + at);
      const auto relu_outputs =
          relu_output == nullptr ? gradients : LoadRun<kWidth>(relu_output + at);
      NITI_UNROLL
      for (int i = 0; i < kWidth; ++i) {
        sums.at[i] += won.at[i] == place && (relu_output == nullptr || relu_outputs.at[i] > 0)
                          ? gradients.at[i]
                          : 0;
      }
    });
    Run<int8_t, kWidth> bytes;
    NITI_UNROLL
    for (int i = 0; i < kWidth; ++i) bytes.at[i] = SaturateToInt8(sums.at[i]);
    StoreRun(output.sample(n) + run * kWidth, bytes);
    if (run == 0) output.exponents[n] = output_gradient.exponents[n];
  }
};

// ReLU's backward pass; ReLU6's, if there are exponents; or with no ReLU output, dropout.
template <int kWidth>
struct MaskKernel {
  Tensor input;
  const int8_t* relu_output;
  const int32_t* relu6_exponents;
  RandomKey key;
  Tensor output;

  __device__ void operator()(uint32_t n, uint32_t run) const {
    const int64_t at = n * input.shape.size() + run * kWidth;
    const int32_t six = relu6_exponents == nullptr ? INT32_MAX : SixAt(relu6_exponents[n]);
    auto bytes = LoadRun<kWidth>(input.data + at);
    const auto relu_outputs = relu_output == nullptr ? bytes : LoadRun<kWidth>(relu_output + at);
    NITI_UNROLL
    for (int i = 0; i < kWidth; ++i) {
      const bool keeps =
          relu_output == nullptr ? DropoutKeeps(key, at + i) : PassesSix(relu_outputs.at[i], six);
      bytes.at[i] = keeps ? bytes.at[i] : int8_t{0};
    }
    StoreRun(output.data + at, bytes);
    if (run == 0) output.exponents[n] = input.exponents[n] + (relu_output == nullptr ? 1 : 0);
  }
};

// One block. The sums' ranges and exponents are about to be replaced.
struct PlanScaleKernel {
  Accumulators sums;
  Scaling scaling;
  ScalePlan* plans;
  uint32_t* batch_range;

  __device__ void operator()() const {
    uint32_t range = 0;
    for (int n = static_cast<int>(threadIdx.x); n < sums.batch; n += kThreads)
      range |= sums.ranges[n];
    range = JoinRange(batch_range, range);
    for (int n = static_cast<int>(threadIdx.x); n < sums.batch; n += kThreads)
      plans[n] = PlanScale(scaling, sums.exponents[n], sums.ranges[n], range);
  }
};

// One row, and a column for each sample.
struct LossKernel {
  Tensor logits;
  Softmax softmax;
  const int32_t* labels;
  const int32_t* penalties;  // may be null
  Score* score;
  Accumulators output;

  __device__ void operator()(uint32_t /*row*/, uint32_t n) const {
    const Logits sample{logits.sample(n), logits.shape.channels, logits.exponents[n]};
    const int label = labels[n];
    SampleGradient(softmax, sample, penalties, label, output.sample(n));
    uint32_t range = 0;
    for (int i = 0; i < sample.classes; ++i) range |= Magnitude(output.sample(n)[i]);
    output.ranges[n] = range;
    output.exponents[n] = -ProbabilityBits(softmax);
    AddTo(&score->samples, 1);
    AddTo(&score->correct, Predicted(sample) == label ? 1 : 0);
    AddTo(&score->loss, CrossEntropy(sample, label));
  }
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_LAYER_KERNELS_H_
