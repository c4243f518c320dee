#ifndef NITI_CORE_BACKEND_CPU_ISA_CHANNELWISE_H_
#define NITI_CORE_BACKEND_CPU_ISA_CHANNELWISE_H_

#include <cstdint>

#include "core/backend/cpu/kernels.h"

// The products of a depthwise convolution, on the `Dot` of multiply.h. A lane is a channel.

namespace niti::cpu {

template <typename Isa>
class Channelwise {
 public:
  static void Multiply(const ChannelGemm& gemm) {
    if constexpr (Isa::kHasSigned) {
      if (gemm.a.is_signed) return MultiplyAs<true>(gemm);
    }
    MultiplyAs<false>(gemm);
  }

  static void Sum(const ChannelSums& sums) {
    if constexpr (Isa::kHasSigned) {
      if (sums.a.is_signed) return SumAs<true, false>(sums);
    }
    sums.a.offset == 0 ? SumAs<false, false>(sums) : SumAs<false, true>(sums);
  }

 private:
  using Vector = typename Isa::Vector;
  static constexpr int kLanes = Isa::kLanes;

  NITI_INLINE static Vector OffsetOf(const ChannelTaps& a) {
    return Isa::Splat(static_cast<int32_t>(a.offset * 0x01010101U));
  }

  template <bool kSigned>
  static void MultiplyAs(const ChannelGemm& p) {
    const int count = p.a.count;
    if (count >= 3) {
      MultiplyTaps<kSigned, 3, false>(p, 0);
    } else if (count == 2) {
      return MultiplyTaps<kSigned, 2, false>(p, 0);
    } else {
      return count == 1 ? MultiplyTaps<kSigned, 1, false>(p, 0)
                        : MultiplyTaps<kSigned, 0, false>(p, 0);
    }
    int tap = 3;
    for (; tap + 2 <= count; tap += 2) MultiplyTaps<kSigned, 2, true>(p, tap);
    if (tap < count) MultiplyTaps<kSigned, 1, true>(p, tap);
  }

  template <bool kSigned, int kTaps, bool kAdds>
  static void MultiplyTaps(const ChannelGemm& gemm, int first) {
    const ChannelGemm p = gemm;
    int c = 0;
    for (; c + kLanes <= p.a.channels; c += kLanes)
      MultiplyLanes<kSigned, kTaps, kAdds, true>(p, first, c);
    if (c < p.a.channels) MultiplyLanes<kSigned, kTaps, kAdds, false>(p, first, c);
  }

  template <bool kSigned, int kTaps, bool kAdds, bool kWhole>
  NITI_INLINE static void MultiplyLanes(const ChannelGemm& p, int first, int c) {
    const int8_t* taps[kTaps + 1];
    Vector weights[kTaps + 1];
    Vector start = Isa::Splat(0);
#pragma GCC unroll 3
    for (int t = 0; t < kTaps; ++t) {
      taps[t] = p.a.taps[first + t] + c * kGroup;
      weights[t] = Isa::Load(p.weights[first + t] + c * kGroup);
      if (!kSigned && p.a.offset != 0)
        start = Isa::template Dot<false>(start, OffsetOf(p.a), weights[t]);
    }
    start = Isa::Subtract(Isa::Splat(0), start);
    const int lanes = p.a.channels - c;
    int32_t* to = p.to + c;
    const int64_t end = p.a.pixels * p.a.step;
#pragma GCC unroll 2
    for (int64_t at = 0; at != end; at += p.a.step, to += p.to_step) {
      Vector sum = start;
      if constexpr (kAdds) sum = Isa::Add(sum, kWhole ? Isa::Load(to) : Isa::LoadFirst(to, lanes));
#pragma GCC unroll 3
      for (int t = 0; t < kTaps; ++t)
        sum = Isa::template Dot<kSigned>(sum, Isa::Load(taps[t] + at), weights[t]);
      kWhole ? Isa::Store(to, sum) : Isa::StoreFirst(to, lanes, sum);
    }
  }

  template <bool kSigned, bool kOffset>
  static void SumAs(const ChannelSums& s) {
    int tap = 0;
    for (; tap + 9 <= s.a.count; tap += 9) SumTaps<kSigned, kOffset, 9>(s, tap);
    for (; tap + 3 <= s.a.count; tap += 3) SumTaps<kSigned, kOffset, 3>(s, tap);
    for (; tap < s.a.count; ++tap) SumTaps<kSigned, kOffset, 1>(s, tap);
  }

  template <bool kSigned, bool kOffset, int kTaps>
  static void SumTaps(const ChannelSums& s, int first) {
    const int8_t* taps[kTaps];
    for (int t = 0; t < kTaps; ++t) taps[t] = s.a.taps[first + t];
    const int64_t step = s.a.step;
    const int64_t b_step = int64_t{s.a.channels} * kGroup;
    const Vector offset = OffsetOf(s.a);
    for (int c = 0; c < s.a.channels; c += kLanes) {
      Vector sums[kTaps];
      Vector excess = Isa::Splat(0);
#pragma GCC unroll 9
      for (int t = 0; t < kTaps; ++t) sums[t] = Isa::Load(s.to + (first + t) * s.to_step + c);
      const int8_t* b = s.b + c * kGroup;
      const int64_t end = c * kGroup + s.a.pixels * step;
      for (int64_t at = c * kGroup; at != end; at += step, b += b_step) {
        const Vector other = Isa::Load(b);
        if constexpr (kOffset) excess = Isa::template Dot<false>(excess, offset, other);
#pragma GCC unroll 9
        for (int t = 0; t < kTaps; ++t)
          sums[t] = Isa::template Dot<kSigned>(sums[t], Isa::Load(taps[t] + at), other);
      }
#pragma GCC unroll 9
      for (int t = 0; t < kTaps; ++t)
        Isa::Store(s.to + (first + t) * s.to_step + c, Isa::Subtract(sums[t], excess));
    }
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_CHANNELWISE_H_
