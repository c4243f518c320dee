// Sums as functions of their place, so that a kernel can narrow them without storing them. Each has
// kWidth, Exponent(sample), and At(spot), which gives kWidth neighbouring channels.

#ifndef NITI_CORE_BACKEND_CUDA_VALUES_H_
#define NITI_CORE_BACKEND_CUDA_VALUES_H_

#include "core/backend/cuda/launch.h"
#include "core/backend/operands.h"

namespace niti::cuda {

struct Spot {
  uint32_t sample;
  uint32_t pixel;  // in the sample
  uint32_t channel;
  uint32_t index;  // in the batch
};

// What a product has beside its terms. The bias may have no data.
struct ProductTerms {
  const int32_t* exponents = nullptr;
  int weight_exponent = 0;
  Parameter bias;

  __device__ int Exponent(uint32_t n) const { return exponents[n] + weight_exponent; }

  template <int kWidth>
  __device__ void AddBias(const Spot& spot, Run<int32_t, kWidth>& sums) const {
    if (bias.data == nullptr) return;
    const int shift = bias.exponent - Exponent(spot.sample);
    const auto own = LoadRun<kWidth>(bias.data + spot.channel);
    for (int i = 0; i < kWidth; ++i) sums.at[i] += Align(own.at[i], shift);
  }
};

// Sums in memory, whose pixels may be further apart than they have channels.
template <int kRun>
struct StoredValues : ProductTerms {
  static constexpr int kWidth = kRun;
  const int32_t* data;
  uint32_t pixels;
  uint32_t stride;

  __device__ auto At(const Spot& spot) const {
    auto sums = LoadRun<kWidth>(data + (int64_t{spot.sample} * pixels + spot.pixel) * stride +
                                spot.channel);
    AddBias(spot, sums);
    return sums;
  }
};

// Stored sums after the plans in the scaling's scratch.
template <int kRun>
struct ScaledValues {
  static constexpr int kWidth = kRun;
  const int32_t* data;
  Scaling scaling;

  __device__ int Exponent(uint32_t n) const { return scaling.plans[n].exponent; }
  __device__ auto At(const Spot& spot) const {
    auto sums = LoadRun<kWidth>(data + spot.index);
    const ScalePlan plan = scaling.plans[spot.sample];
    for (int i = 0; i < kWidth; ++i)
      sums.at[i] = ScaleValue(scaling, plan, sums.at[i], spot.channel + i);
    return sums;
  }
};

template <int kRun>
struct TensorValues {
  static constexpr int kWidth = kRun;
  Tensor input;

  __device__ int Exponent(uint32_t n) const { return input.exponents[n]; }
  __device__ auto At(const Spot& spot) const {
    const auto bytes = LoadRun<kWidth>(input.data + spot.index);
    Run<int32_t, kWidth> sums;
    for (int i = 0; i < kWidth; ++i) sums.at[i] = int32_t{bytes.at[i]};
    return sums;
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
    Run<int32_t, kWidth> sums;
    for (int i = 0; i < kWidth; ++i) sums.at[i] = Align(x.at[i], a_shift) + Align(y.at[i], b_shift);
    return sums;
  }
};

template <int kRun>
struct WidenedValues {
  static constexpr int kWidth = kRun;
  Tensor input;
  Widening widening;

  __device__ int Exponent(uint32_t n) const { return input.exponents[n] - kMultiplierBits; }
  __device__ auto At(const Spot& spot) const {
    auto sums = TensorValues<kWidth>{input}.At(spot);
    for (int i = 0; i < kWidth; ++i)
      sums.at[i] = WidenValue(widening, sums.at[i], spot.index + i, spot.channel + i);
    return sums;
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
    Run<int32_t, kWidth> sums{};
    for (int64_t at = spot.channel; at < input.shape.size(); at += input.shape.channels) {
      const auto bytes = LoadRun<kWidth>(input.sample(spot.sample) + at);
      for (int i = 0; i < kWidth; ++i) sums.at[i] += bytes.at[i] * factor;
    }
    return sums;
  }
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_VALUES_H_
