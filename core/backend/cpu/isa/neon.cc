#include "core/backend/cpu/isa/make_kernels.h"
#include "core/backend/cpu/isa/vector_neon.h"

namespace niti::cpu {
namespace {

// Two products of values in [-127, 127] sum within an int16.
struct Neon : VectorNeon {
  static constexpr int kVectors = 4;
  static constexpr int Rows(int vectors, bool /*is_signed*/) { return vectors > 2 ? 4 : 8; }

  template <bool kSigned>
  NITI_INLINE static Vector Dot(Vector sums, Vector a, Vector b) {
    const int16x8_t low = vmull_s8(vget_low_s8(Bytes(a)), vget_low_s8(Bytes(b)));
    return vpadalq_s16(sums, vpaddq_s16(low, vmull_high_s8(Bytes(a), Bytes(b))));
  }
};

}  // namespace

constinit const Kernels kNeon = MakeKernels<Neon>();

}  // namespace niti::cpu
