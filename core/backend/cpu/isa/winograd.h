#ifndef NITI_CORE_BACKEND_CPU_ISA_WINOGRAD_H_
#define NITI_CORE_BACKEND_CPU_ISA_WINOGRAD_H_

#include <immintrin.h>

#include "core/arith/bits.h"
#include "core/backend/cpu/winograd_kernels.h"

namespace niti::cpu {

// Winograd's transforms for x86, written once over an instruction set `Isa`, which has:
//   kLanes, and vectors of that many uint32 (Wrapping) and int32 (Signed);
//   Multiply and WidenPairs, which load a vector of int16 from one run of bytes or two interleaved;
//   MultiplyPoint, which is WinogradKernels::multiply for one point.
// `Isa` must be in an unnamed namespace, so that nothing built from it leaves its file.
template <typename Isa>
class Winograd {
 public:
  static constexpr WinogradKernels Make() {
    return {.evaluate_channels = EvaluateChannels,
            .evaluate_weights = EvaluatePair<3>,
            .evaluate_gradients = EvaluatePair<4>,
            .evaluate_inputs = EvaluatePair<6>,
            .multiply = Multiply,
            .interpolate_outputs = Interpolate<4>,
            .interpolate_weights = Interpolate<3>,
            .transpose = Transpose};
  }

 private:
  using Wrapping = typename Isa::Wrapping;
  using Signed = typename Isa::Signed;
  static constexpr int64_t kLanes = Isa::kLanes;

  // One axis of a patch at the six points. Weights and gradients carry the factors 6, -4, -4, 1, 1
  // and 6; the last point needs 24, and gets the rest in Interpolated, where there is room.
  template <int kSide, typename Words>
  NITI_INLINE static void Evaluated(const Words* v, Words* at) {
    if constexpr (kSide == 6) {
      const Words even = v[4] - v[2];
      const Words odd = v[3] - v[1];
      const Words near_even = v[4] - (v[2] << 2);
      const Words near_odd = v[3] - (v[1] << 2);
      at[0] = ((v[0] - v[2]) << 2) + even;
      at[1] = near_even + near_odd;
      at[2] = near_even - near_odd;
      at[3] = even + odd + odd;
      at[4] = even - odd - odd;
      at[5] = v[5] - v[3] - (odd << 2);
    } else {
      const Words cubic = kSide == 4 ? v[kSide - 1] : Words{};
      const Words near_even = v[0] + v[2];
      const Words near_odd = v[1] + cubic;
      const Words even = v[0] + (v[2] << 2);
      const Words odd = v[1] + v[1] + (cubic << 3);
      at[0] = v[0] * 6;
      at[1] = (near_even + near_odd) * -4;
      at[2] = (near_odd - near_even) << 2;
      at[3] = even + odd;
      at[4] = even - odd;
      at[5] = v[kSide - 1] * 6;
    }
  }

  template <int kSide>
  NITI_INLINE static void Interpolated(const Wrapping* at, Wrapping* v) {
    const Wrapping near_even = at[1] + at[2];
    const Wrapping near_odd = at[1] - at[2];
    const Wrapping even = at[3] + at[4];
    const Wrapping odd = at[3] - at[4];
    v[0] = at[0] + near_even + even;
    v[1] = near_odd + odd + odd;
    if constexpr (kSide == 4) {
      v[2] = near_even + (even << 2);
      v[3] = near_odd + ((odd + odd + at[5]) << 2);
    } else {
      v[2] = near_even + ((even + at[5]) << 2);
    }
  }

  template <int kSide, typename Load>
  NITI_INLINE static void EvaluateVector(const Load& load, int32_t* to, int64_t point_stride) {
    using Words = decltype(load(0));
    Words across[kSide][6];
#pragma GCC unroll 6
    for (int y = 0; y < kSide; ++y) {
      Words line[kSide];
#pragma GCC unroll 6
      for (int x = 0; x < kSide; ++x) line[x] = load(y * kSide + x);
      Evaluated<kSide>(line, across[y]);
    }
    for (int x = 0; x < 6; ++x) {
      Words line[kSide];
      Words at[6];
#pragma GCC unroll 6
      for (int y = 0; y < kSide; ++y) line[y] = across[y][x];
      Evaluated<kSide>(line, at);
#pragma GCC unroll 6
      for (int y = 0; y < 6; ++y, to += point_stride) __builtin_memcpy(to, &at[y], sizeof(Words));
    }
  }

  NITI_INLINE static __m128i Load(const int8_t* bytes) {
    return _mm_loadu_si128(reinterpret_cast<const __m128i*>(bytes));
  }

  static void EvaluateChannels(Patch<const int8_t> patch, int first, int count, int32_t* to,
                               int64_t point_stride) {
    using PanelWords = int16_t __attribute__((vector_size(2 * kPanel)));
    int64_t c = first;
    for (; c + 2 * kLanes <= first + count; c += 2 * kLanes, to += kLanes)
      EvaluateVector<6>([&](int pixel) { return Isa::Multiply(patch[pixel] + c); }, to,
                        point_stride);
    if (2 * kLanes > kPanel && c < first + count) {
      const auto load = [&](int pixel) {
        return PanelWords(_mm256_cvtepi8_epi16(Load(patch[pixel] + c)));
      };
      EvaluateVector<6>(load, to, point_stride);
    }
  }

  template <int kSide>
  static void EvaluatePair(Patch<const int8_t> a, Patch<const int8_t> b, int64_t first, int32_t* to,
                           int64_t point_stride) {
    for (int64_t c = first; c < first + kPanel; c += kLanes, to += kLanes) {
      const auto load = [&](int pixel) { return Isa::WidenPairs(a[pixel] + c, b[pixel] + c); };
      EvaluateVector<kSide>(load, to, point_stride);
    }
  }

  static void Multiply(PairMatrices a, const int32_t* b, int64_t b_point_stride, int rows,
                       int depth, int32_t* sums) {
    for (int point = 0; point < kPoints; ++point) {
      Isa::MultiplyPoint(a, b, rows, depth, sums);
      a.data += a.point_stride;
      b += b_point_stride;
      sums += kPanel;
    }
  }

  template <int kSide>
  static void Interpolate(const int32_t* sums, Patch<int32_t> to, int64_t first, bool accumulate) {
    constexpr uint32_t kInverseOf9 = 0x38E38E39;
    for (int64_t c = first; c < first + kPanel; c += kLanes, sums += kLanes) {
      Wrapping down[6][kSide];
#pragma GCC unroll 6
      for (int64_t x = 0; x < 6; ++x) {
        Wrapping at[6];
#pragma GCC unroll 6
        for (int y = 0; y < 6; ++y)
          at[y] = *reinterpret_cast<const Wrapping*>(sums + (x * 6 + y) * kPanel);
        Interpolated<kSide>(at, down[x]);
      }
#pragma GCC unroll 4
      for (int y = 0; y < kSide; ++y) {
        Wrapping at[6];
        Wrapping line[kSide];
#pragma GCC unroll 6
        for (int x = 0; x < 6; ++x) at[x] = down[x][y];
        Interpolated<kSide>(at, line);
#pragma GCC unroll 4
        for (int x = 0; x < kSide; ++x) {
          const auto value = Wrapping(Signed(line[x] * kInverseOf9) >> 6);
          auto* pixel = reinterpret_cast<Wrapping*>(to[y * kSide + x] + c);
          *pixel = accumulate ? *pixel + value : value;
        }
      }
    }
  }

  static void Transpose(const int8_t* from, int64_t from_stride, int8_t* to, int64_t to_stride) {
    __m128i rows[2][kPanel];
#pragma GCC unroll 16
    for (int i = 0; i < kPanel; ++i) rows[0][i] = Load(from + i * from_stride);
#pragma GCC unroll 4
    for (int pass = 0; pass < 4; ++pass) {
      const __m128i* before = rows[pass % 2];
      __m128i* after = rows[1 - pass % 2];
#pragma GCC unroll 8
      for (int64_t i = 0; i < kPanel / 2; ++i) {
        after[2 * i] = _mm_unpacklo_epi8(before[i], before[i + kPanel / 2]);
        after[2 * i + 1] = _mm_unpackhi_epi8(before[i], before[i + kPanel / 2]);
      }
    }
#pragma GCC unroll 16
    for (int i = 0; i < kPanel; ++i)
      _mm_storeu_si128(reinterpret_cast<__m128i*>(to + i * to_stride), rows[0][i]);
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_WINOGRAD_H_
