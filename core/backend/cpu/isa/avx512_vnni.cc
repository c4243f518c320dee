#include "core/backend/cpu/isa/make_kernels.h"
#include "core/backend/cpu/isa/vector512.h"
#include "core/backend/cpu/isa/vnni.h"

namespace niti::cpu {
namespace {

struct Avx512Vnni : Vector512, Vnni512 {
  template <bool kSigned>
  NITI_INLINE static Vector Dot(Vector sums, Vector a, Vector b) {
    // As an intrinsic, GCC moves the sums from register to register in every iteration.
    asm("vpdpbusd %2, %1, %0" : "+v"(sums) : "v"(a), "v"(b));
    return sums;
  }
};

}  // namespace

constinit const Kernels kAvx512Vnni = MakeKernels<Avx512Vnni>();

}  // namespace niti::cpu
