#include "core/backend/cpu/isa/winograd.h"

namespace niti::cpu {
namespace {

// A panel is one vector.
class Avx512Pairs {
 public:
  using Words = int16_t __attribute__((vector_size(64)));
  using Signed = int32_t __attribute__((vector_size(64)));
  using Wrapping = uint32_t __attribute__((vector_size(64), may_alias, aligned(4)));
  static constexpr int kLanes = kPanel;

  NITI_INLINE static Words Multiply(const int8_t* bytes) {
    return Words(_mm512_cvtepi8_epi16(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes))));
  }
  NITI_INLINE static Words WidenPairs(const int8_t* a, const int8_t* b) {
    const __m128i even = _mm_loadu_si128(reinterpret_cast<const __m128i*>(a));
    const __m128i odd = _mm_loadu_si128(reinterpret_cast<const __m128i*>(b));
    return Words(_mm512_cvtepi8_epi16(
        _mm256_set_m128i(_mm_unpackhi_epi8(even, odd), _mm_unpacklo_epi8(even, odd))));
  }

  NITI_INLINE static void MultiplyPoint(const PairMatrices& a, const int32_t* b, int rows,
                                        int depth, int32_t* sums) {
    // Adjacent rows share one pointer. Others take one each, and twelve fill the registers.
    if (a.row_stride == 1) {
      MultiplyRows<16, true>(a, b, rows, depth, sums);
    } else {
      MultiplyRows<12, false>(a, b, rows, depth, sums);
    }
  }

 private:
  template <int kRows, bool kAdjacent>
  NITI_INLINE static void MultiplyRows(PairMatrices a, const int32_t* b, int rows, int depth,
                                       int32_t* sums) {
    for (; rows >= kRows; rows -= kRows, a.data += kRows * a.row_stride, sums += kRows * kSumsRow)
      MultiplyTile<kRows, kAdjacent>(a, b, depth, sums);
    if constexpr (kRows > 2) {
      if (rows > 0) MultiplyRows<kRows - 2, kAdjacent>(a, b, rows, depth, sums);
    }
  }

  template <int kRows, bool kAdjacent>
  static void MultiplyTile(const PairMatrices& a, const int32_t* b, int64_t depth, int32_t* sums) {
    __m512i totals[kRows] = {};
    const int32_t* pairs = a.data;
    const int64_t row_stride = kAdjacent ? 1 : a.row_stride;
    const int64_t depth_stride = a.depth_stride;
    for (const int32_t* const end = b + depth * kPanel; b != end;
         b += kPanel, pairs += depth_stride) {
      const __m512i columns = _mm512_loadu_si512(b);
#pragma GCC unroll 16
      for (int r = 0; r < kRows; ++r) {
        const __m512i products =
            _mm512_madd_epi16(columns, _mm512_set1_epi32(pairs[r * row_stride]));
        // As an intrinsic, GCC moves the sums from register to register in every iteration.
        asm("vpaddd %1, %0, %0" : "+v"(totals[r]) : "v"(products));
      }
    }
#pragma GCC unroll 16
    for (int r = 0; r < kRows; ++r) _mm512_storeu_si512(sums + r * kSumsRow, totals[r]);
  }
};

}  // namespace

constinit const WinogradKernels kAvx512Winograd = Winograd<Avx512Pairs>::Make();

}  // namespace niti::cpu
