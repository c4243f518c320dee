#ifndef NITI_CORE_BACKEND_CPU_ISA_SCALING_H_
#define NITI_CORE_BACKEND_CPU_ISA_SCALING_H_

#include <cstdint>

#include "core/backend/cpu/kernels.h"

// Multipliers, offsets and clamps, as loops that the compiler vectorises. The template parameter
// only keeps each instruction set's copy apart.

namespace niti::cpu {

template <typename Isa>
struct ScalingLoops {
  static uint32_t Scale(const Scaling& scaling, ScalePlan plan, int32_t* __restrict sums,
                        const Shape& shape, int32_t* __restrict offsets) {
    const int64_t channels = shape.channels;
    const int64_t size = channels * shape.height * shape.width;
    const int32_t* __restrict multipliers = scaling.multipliers;
    uint32_t range = 0;
    if (multipliers == nullptr) {
      for (int64_t i = 0; i < size; ++i) {
        sums[i] = Clamp(sums[i], plan.low, plan.high);
        range |= Magnitude(sums[i]);
      }
      return range;
    }
    for (int64_t c = 0; c < channels; ++c) offsets[c] = OffsetOf(scaling, plan, c);
    for (int64_t at = 0; at < size; at += channels) {
      for (int64_t c = 0; c < channels; ++c) {
        sums[at + c] =
            Clamp(ScaleSum(plan, sums[at + c], multipliers[c]) + offsets[c], plan.low, plan.high);
        range |= Magnitude(sums[at + c]);
      }
    }
    return range;
  }

  static void Widen(const int8_t* __restrict from, Widening widening, int32_t* __restrict to,
                    int channels, Stretch stretch) {
    if (const int32_t* __restrict multipliers = widening.multipliers) {
      for (int64_t at = 0; at < stretch.count; at += channels) {
        for (int c = 0; c < channels; ++c) to[at + c] = from[at + c] * multipliers[c];
      }
      return;
    }
    auto index = static_cast<uint32_t>(stretch.first);
    for (int64_t i = 0; i < stretch.count; ++i, ++index)
      to[i] = from[i] * KeptFactor(widening, index);
  }

  static void GateSix(const int8_t* from, const int8_t* __restrict gate, int32_t six, int8_t* to,
                      int64_t count) {
    for (int64_t i = 0; i < count; ++i)
      to[i] = static_cast<int8_t>(from[i] & (PassesSix(gate[i], six) ? -1 : 0));
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_SCALING_H_
