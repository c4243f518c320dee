#include "core/backend/cpu/isa/make_kernels.h"
#include "core/backend/cpu/isa/vector512.h"

namespace niti::cpu {
namespace {

// AVX-512 without VNNI (Skylake): the products of avx2.cc on vectors twice as wide.
struct Avx512 : Vector512 {
  static constexpr int kVectors = 4;
  static constexpr int kUnsignedLimit = 128;
  static constexpr bool kHasSigned = true;
  static constexpr int Rows(int vectors, bool is_signed) {
    return (vectors > 2 ? 6 : 8) - (is_signed ? 2 : 0);
  }

  template <bool kSigned>
  NITI_INLINE static Vector Dot(Vector sums, Vector a, Vector b) {
    // B's sign moves to A: that costs less than the reverse, as a tile has more rows than vectors.
    const Vector pairs =
        kSigned ? _mm512_maddubs_epi16(_mm512_abs_epi8(b),
                                       _mm512_mask_sub_epi8(a, _mm512_movepi8_mask(b), Splat(0), a))
                : _mm512_maddubs_epi16(a, b);
    asm("vpaddd %1, %0, %0" : "+v"(sums) : "v"(_mm512_madd_epi16(pairs, _mm512_set1_epi16(1))));
    return sums;
  }
};

}  // namespace

constinit const Kernels kAvx512 = MakeKernels<Avx512>(&kAvx512Winograd);

}  // namespace niti::cpu
