#include "core/backend/cpu/isa/make_kernels.h"
#include "core/backend/cpu/isa/vector_neon.h"

namespace niti::cpu {
namespace {

struct NeonDot : VectorNeon {
  static constexpr int kVectors = 4;
  static constexpr int Rows(int vectors, bool /*is_signed*/) { return vectors > 2 ? 5 : 8; }

  template <bool kSigned>
  NITI_INLINE static Vector Dot(Vector sums, Vector a, Vector b) {
    return vdotq_s32(sums, Bytes(a), Bytes(b));
  }
};

}  // namespace

constinit const Kernels kNeonDot = MakeKernels<NeonDot>();

}  // namespace niti::cpu
