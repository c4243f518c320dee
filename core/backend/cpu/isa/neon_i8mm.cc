#include "core/backend/cpu/isa/make_kernels.h"
#include "core/backend/cpu/isa/vector_neon.h"

namespace niti::cpu {
namespace {

// smmla multiplies 2 rows by 2 columns over 8 bytes. An odd row or group is left to sdot.
struct NeonI8mm : VectorNeon {
  static constexpr int kVectors = 2;
  static constexpr bool kHasDotPairs = true;
  static constexpr int Rows(int /*vectors*/, bool /*is_signed*/) { return 8; }

  template <bool kSigned>
  NITI_INLINE static Vector Dot(Vector sums, Vector a, Vector b) {
    return vdotq_s32(sums, Bytes(a), Bytes(b));
  }

  // Replaces `sums`, which start at zero on Arm, by the products of all whole pairs of groups.
  template <int kRows, int kWide>
  NITI_INLINE static void DotPairs(const Gemm& p, const int8_t* const (&a)[kRows],
                                   Vector (&sums)[kRows][kWide]) {
    // blocks[r][v] has columns 0 and 1 of rows r and r + 1; blocks[r + 1][v] has columns 2 and 3.
    Vector blocks[kRows][kWide] = {};
    for (int g = 0; g + 1 < p.groups; g += 2) {
      const int8_t* b = p.b + g * p.b_stride;
      const int64_t first = p.a_groups[g];
      const int64_t second = p.a_groups[g + 1];
      int8x16_t left[kWide];
      int8x16_t right[kWide];
#pragma GCC unroll 2
      for (int64_t v = 0; v < kWide; ++v) {
        left[v] = Bytes(vzip1q_s32(Load(b + 16 * v), Load(b + p.b_stride + 16 * v)));
        right[v] = Bytes(vzip2q_s32(Load(b + 16 * v), Load(b + p.b_stride + 16 * v)));
      }
#pragma GCC unroll 4
      for (int r = 0; r < kRows; r += 2) {
        const int8x16_t rows =
            Bytes(Vector{LoadGroup(a[r] + first), LoadGroup(a[r] + second),
                         LoadGroup(a[r + 1] + first), LoadGroup(a[r + 1] + second)});
#pragma GCC unroll 2
        for (int v = 0; v < kWide; ++v) {
          blocks[r][v] = vmmlaq_s32(blocks[r][v], rows, left[v]);
          blocks[r + 1][v] = vmmlaq_s32(blocks[r + 1][v], rows, right[v]);
        }
      }
    }
#pragma GCC unroll 4
    for (int r = 0; r < kRows; r += 2) {
#pragma GCC unroll 2
      for (int v = 0; v < kWide; ++v) {
        sums[r][v] = vcombine_s32(vget_low_s32(blocks[r][v]), vget_low_s32(blocks[r + 1][v]));
        sums[r + 1][v] = vcombine_s32(vget_high_s32(blocks[r][v]), vget_high_s32(blocks[r + 1][v]));
      }
    }
  }
};

}  // namespace

constinit const Kernels kNeonI8mm = MakeKernels<NeonI8mm>();

}  // namespace niti::cpu
