#include "core/backend/cpu/isa/make_kernels.h"
#include "core/backend/cpu/isa/vector256.h"
#include "core/backend/cpu/isa/vnni.h"

namespace niti::cpu {
namespace {

struct AvxVnni : Vector256, Vnni256 {
  template <bool kSigned>
  NITI_INLINE static Vector Dot(Vector sums, Vector a, Vector b) {
    // As an intrinsic, GCC moves the sums from register to register in every iteration.
    asm("%{vex%} vpdpbusd %2, %1, %0" : "+x"(sums) : "x"(a), "x"(b));
    return sums;
  }
};

}  // namespace

constinit const Kernels kAvxVnni = MakeKernels<AvxVnni>();

}  // namespace niti::cpu
