// Accumulators as functions of their place, so that a kernel can requantize them without storing
// them. Each has kWidth, Exponent(sample), and At(spot), which gives kWidth neighbouring channels.

#ifndef NITI_CORE_BACKEND_CUDA_VALUES_H_
#define NITI_CORE_BACKEND_CUDA_VALUES_H_

#include "core/backend/cuda/launch.h"
#include "core/runtime/pixelwise.h"

namespace niti::cuda {

struct Spot {
  uint32_t sample;
  uint32_t pixel;  // in the sample
  uint32_t channel;
  uint32_t index;  // in the batch
};

// What a product has beside its terms. The bias may have no data.
struct ConvTerms {
  const int32_t* exponents = nullptr;
  int weight_exponent = 0;
  Parameter bias;

  __device__ int Exponent(uint32_t n) const { return exponents[n] + weight_exponent; }

  template <int kWidth>
  __device__ void AddBias(const Spot& spot, Run<int32_t, kWidth>& accumulators) const {
    if (bias.data == nullptr) return;
    const int shift = bias.exponent - Exponent(spot.sample);
    const auto own = LoadRun<kWidth>(bias.data + spot.channel);
    for (int i = 0; i < kWidth; ++i) accumulators.at[i] += Align(own.at[i], shift);
  }
};

// Accumulators in memory, whose pixels may be further apart than they have channels.
template <int kRun>
struct StoredValues : ConvTerms {
  static constexpr int kWidth = kRun;
  const int32_t* data;
  uint32_t pixels;
  uint32_t stride;

  __device__ auto At(const Spot& spot) const {
    auto accumulators = LoadRun<kWidth>(
        data + (int64_t{spot.sample} * pixels + spot.pixel) * stride + spot.channel);
    AddBias(spot, accumulators);
    return accumulators;
  }
};

// Stored accumulators after a scaling, which has a plan for each sample.
template <int kRun>
struct ScaledValues {
  static constexpr int kWidth = kRun;
  const int32_t* data;
  Scaling scaling;
  const ScalePlan* plans;

  __device__ int Exponent(uint32_t n) const { return plans[n].exponent; }
  __device__ auto At(const Spot& spot) const {
    auto accumulators = LoadRun<kWidth>(data + spot.index);
    const ScalePlan plan = plans[spot.sample];
    for (int i = 0; i < kWidth; ++i)
      accumulators.at[i] = ScaleValue(scaling, plan, accumulators.at[i], spot.channel + i);
    return accumulators;
  }
};

template <int kRun>
struct TensorValues {
  static constexpr int kWidth = kRun;
  Tensor input;

  __device__ int Exponent(uint32_t n) const { return input.exponents[n]; }
  __device__ auto At(const Spot& spot) const {
    const auto bytes = LoadRun<kWidth>(input.data + spot.index);
    Run<int32_t, kWidth> accumulators;
    for (int i = 0; i < kWidth; ++i) accumulators.at[i] = int32_t{bytes.at[i]};
    return accumulators;
  }
};

template <int kRun>
struct AddedValues {
  static constexpr int kWidth = kRun;
  Tensor a;
  Tensor b;

  __device__ int Exponent(uint32_t n) const { return SumExponent(a.exponents[n], b.exponents[n]); }
  __device__ auto At(const Spot& spot) const {
    const int a_shift = a.exponents[spot.sample] - Exponent(spot.sample);
    const int b_shift = b.exponents[spot.sample] - Exponent(spot.sample);
    const auto x = LoadRun<kWidth>(a.data + spot.index);
    const auto y = LoadRun<kWidth>(b.data + spot.index);
    Run<int32_t, kWidth> accumulators;
    for (int i = 0; i < kWidth; ++i)
      accumulators.at[i] = Align(x.at[i], a_shift) + Align(y.at[i], b_shift);
    return accumulators;
  }
};

template <int kRun>
struct MultipliedValues {
  static constexpr int kWidth = kRun;
  Tensor input;
  Multipliers factors;

  __device__ int Exponent(uint32_t n) const { return input.exponents[n] - kMultiplierBits; }
  __device__ auto At(const Spot& spot) const {
    auto accumulators = TensorValues<kWidth>{input}.At(spot);
    for (int i = 0; i < kWidth; ++i)
      accumulators.at[i] =
          MultiplyValue(factors, accumulators.at[i], spot.index + i, spot.channel + i);
    return accumulators;
  }
};

// Any element-wise function, or its backward pass. A whole launch takes one branch.
template <int kRun>
struct ElementwiseValues {
  static constexpr int kWidth = kRun;
  ElementwiseOperands operands;

  __device__ int Exponent(uint32_t n) const {
    int exponent = 0;
    WithFunction(operands.function,
                 [&](auto function) { exponent = operands.Exponent(function, n); });
    return exponent;
  }
  __device__ auto At(const Spot& spot) const {
    Run<int32_t, kWidth> accumulators{};
    WithFunction(operands.function, [&](auto function) {
      for (int i = 0; i < kWidth; ++i)
        accumulators.at[i] = operands.At(function, spot.sample, spot.index + i);
    });
    return accumulators;
  }
};

// Any operation of core/runtime/pixelwise.h.
template <typename Operation, int kRun>
struct PixelwiseValues {
  static constexpr int kWidth = kRun;
  Operation operation;
  Divisor columns;

  __device__ int Exponent(uint32_t n) const { return operation.Exponent(n); }
  __device__ auto At(const Spot& spot) const {
    const auto [y, x] = columns.Of(spot.pixel);
    // Fill chooses its indices as it runs, which registers cannot do.
    __shared__ Run<int32_t, kWidth> runs[kThreads];
    Run<int32_t, kWidth>& accumulators = runs[threadIdx.x];
    operation.Fill({static_cast<int>(spot.sample), static_cast<int>(y), static_cast<int>(x),
                    static_cast<int>(spot.channel), kWidth},
                   accumulators.at);
    return accumulators;
  }
};

// The global average when the input has more pixels, and its gradient when the output has.
template <int kRun>
struct AveragedValues {
  static constexpr int kWidth = kRun;
  Tensor input;
  int32_t factor;

  __device__ int Exponent(uint32_t n) const { return input.exponents[n] - kAverageBits; }
  __device__ auto At(const Spot& spot) const {
    Run<int32_t, kWidth> accumulators{};
    for (int64_t at = spot.channel; at < input.shape.size(); at += input.shape.channels) {
      const auto bytes = LoadRun<kWidth>(input.sample(spot.sample) + at);
      for (int i = 0; i < kWidth; ++i) accumulators.at[i] += bytes.at[i] * factor;
    }
    return accumulators;
  }
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_VALUES_H_
