#include "core/backend/cpu/isa/make_kernels.h"
#include "core/backend/cpu/isa/vector_neon.h"

namespace niti::cpu {
namespace {

// 32-bit Arm has half as many registers, and adds neighbours only within half a vector. Two
// products of values in [-127, 127] sum within an int16.
struct Neon32 : VectorNeon {
  static constexpr int kVectors = 2;
  static constexpr int Rows(int vectors, bool /*is_signed*/) { return vectors > 1 ? 4 : 6; }

  NITI_INLINE static int16x4_t PairSums(int8x8_t a, int8x8_t b) {
    const int16x8_t products = vmull_s8(a, b);
    return vpadd_s16(vget_low_s16(products), vget_high_s16(products));
  }

  template <bool kSigned>
  NITI_INLINE static Vector Dot(Vector sums, Vector a, Vector b) {
    return vpadalq_s16(sums,
                       vcombine_s16(PairSums(vget_low_s8(Bytes(a)), vget_low_s8(Bytes(b))),
                                    PairSums(vget_high_s8(Bytes(a)), vget_high_s8(Bytes(b)))));
  }
};

}  // namespace

constinit const Kernels kNeon32 = MakeKernels<Neon32>();

}  // namespace niti::cpu
