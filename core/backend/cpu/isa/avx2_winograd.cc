#include "core/backend/cpu/isa/winograd.h"

namespace niti::cpu {
namespace {

struct Avx2Pairs {
  using Words = int16_t __attribute__((vector_size(32)));
  using Signed = int32_t __attribute__((vector_size(32)));
  using Wrapping = uint32_t __attribute__((vector_size(32), may_alias, aligned(4)));
  static constexpr int kLanes = 8;

  NITI_INLINE static Words Multiply(const int8_t* bytes) {
    return Words(_mm256_cvtepi8_epi16(_mm_loadu_si128(reinterpret_cast<const __m128i*>(bytes))));
  }
  NITI_INLINE static Words WidenPairs(const int8_t* a, const int8_t* b) {
    return Words(_mm256_cvtepi8_epi16(_mm_unpacklo_epi8(_mm_loadu_si64(a), _mm_loadu_si64(b))));
  }

  template <int kRows>
  NITI_INLINE static void MultiplyTile(const int32_t* a, const PairMatrices& strides,
                                       const int32_t* b, int64_t depth, int32_t* sums) {
    __m256i left[kRows] = {};
    __m256i right[kRows] = {};
    const int64_t row_stride = strides.row_stride;
    const int64_t depth_stride = strides.depth_stride;
#pragma GCC unroll 2
    for (const int32_t* const end = b + depth * kPanel; b != end; b += kPanel, a += depth_stride) {
      const __m256i b_left = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(b));
      const __m256i b_right = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(b + kLanes));
#pragma GCC unroll 6
      for (int r = 0; r < kRows; ++r) {
        __m256i pair = _mm256_set1_epi32(a[r * row_stride]);
        __m256i gemm;
        // As intrinsics, GCC reorders these and runs out of registers.
        asm("vpmaddwd %4, %3, %2; vpaddd %2, %0, %0; vpmaddwd %5, %3, %3; vpaddd %3, %1, %1"
            : "+x"(left[r]), "+x"(right[r]), "=&x"(gemm), "+&x"(pair)
            : "x"(b_left), "x"(b_right));
      }
    }
#pragma GCC unroll 6
    for (int r = 0; r < kRows; ++r, sums += kSumsRow) {
      _mm256_storeu_si256(reinterpret_cast<__m256i*>(sums), left[r]);
      _mm256_storeu_si256(reinterpret_cast<__m256i*>(sums + kLanes), right[r]);
    }
  }

  NITI_INLINE static void MultiplyPoint(const PairMatrices& a, const int32_t* b, int rows,
                                        int depth, int32_t* sums) {
    int row = 0;
    for (; row + 6 <= rows; row += 6) {
      MultiplyTile<6>(a.data + row * a.row_stride, a, b, depth, sums + row * kSumsRow);
    }
    if (rows - row == 4) {
      MultiplyTile<4>(a.data + row * a.row_stride, a, b, depth, sums + row * kSumsRow);
    } else if (rows - row == 2) {
      MultiplyTile<2>(a.data + row * a.row_stride, a, b, depth, sums + row * kSumsRow);
    }
  }
};

}  // namespace

constinit const WinogradKernels kAvx2Winograd = Winograd<Avx2Pairs>::Make();

}  // namespace niti::cpu
