#include "core/backend/cpu/isa/make_kernels.h"
#include "core/backend/cpu/isa/vector256.h"

namespace niti::cpu {
namespace {

// vpmaddubsw saturates its pair sums at 32,767, which 2 x 128 x 127 stays under.
struct Avx2 : Vector256 {
  static constexpr int kVectors = 2;
  static constexpr int kUnsignedLimit = 128;
  static constexpr bool kHasSigned = true;
  static constexpr int Rows(int vectors, bool is_signed) {
    return (vectors == 1 ? 8 : 5) - (is_signed ? 1 : 0);
  }

  template <bool kSigned>
  NITI_INLINE static Vector Dot(Vector sums, Vector a, Vector b) {
    if constexpr (kSigned) {
      b = _mm256_sign_epi8(b, a);
      a = _mm256_abs_epi8(a);
    }
    const Vector quads = _mm256_madd_epi16(_mm256_maddubs_epi16(a, b), _mm256_set1_epi16(1));
    // As an intrinsic, GCC moves the sums from register to register in every iteration.
    asm("vpaddd %1, %0, %0" : "+x"(sums) : "x"(quads));
    return sums;
  }
};

}  // namespace

constinit const Kernels kAvx2 = MakeKernels<Avx2>(&kAvx2Winograd);

}  // namespace niti::cpu
