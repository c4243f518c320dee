#ifndef NITI_CORE_BACKEND_CPU_ISA_VECTOR512_H_
#define NITI_CORE_BACKEND_CPU_ISA_VECTOR512_H_

#include <immintrin.h>

#include <cstdint>

#include "core/arith/bits.h"
#include "core/backend/cpu/isa/ssse3.h"

namespace niti::cpu {

// What the instruction sets with 512-bit vectors share.
struct Vector512 : Ssse3 {
  using Vector = __m512i;
  static constexpr int kLanes = 16;

  NITI_INLINE static Vector Splat(int32_t value) { return _mm512_set1_epi32(value); }
  NITI_INLINE static Vector Add(Vector a, Vector b) { return _mm512_add_epi32(a, b); }
  NITI_INLINE static Vector Subtract(Vector a, Vector b) { return _mm512_sub_epi32(a, b); }
  NITI_INLINE static Vector Load(const void* from) { return _mm512_loadu_si512(from); }
  NITI_INLINE static void Store(void* to, Vector value) { _mm512_storeu_si512(to, value); }
  NITI_INLINE static Vector LoadFirst(const int32_t* from, int count) {
    return _mm512_maskz_loadu_epi32((1U << count) - 1, from);
  }
  NITI_INLINE static void StoreFirst(int32_t* to, int count, Vector value) {
    _mm512_mask_storeu_epi32(to, (1U << count) - 1, value);
  }

  // These have masks only because GCC 12 warns of an undefined value in the forms without.
  NITI_INLINE static Vector Widen(const int8_t* from) {
    return _mm512_maskz_cvtepi8_epi32(0xFFFF,
                                      _mm_loadu_si128(reinterpret_cast<const __m128i*>(from)));
  }
  NITI_INLINE static Vector Lookup(const int32_t* table, Vector indices) {
    return _mm512_mask_i32gather_epi32(Splat(0), 0xFFFF, indices, table, 4);
  }
  template <int kShift>
  NITI_INLINE static Vector MultiplyShift(Vector a, Vector b, int64_t nudge) {
    const Vector even = _mm512_maskz_mul_epi32(0xFF, a, b) + nudge;
    const Vector odd = _mm512_maskz_mul_epi32(0xFF, a >> 32, b >> 32) + nudge;
    return _mm512_mask_blend_epi32(0xAAAA, even >> kShift,
                                   _mm512_maskz_slli_epi64(0xFF, odd, 32 - kShift));
  }

  // Stores four vectors as bytes, from `floor` to 127.
  NITI_INLINE static void StoreBytes(int8_t* to, const Vector (&v)[4], int8_t floor) {
    const Vector bytes =
        _mm512_packs_epi16(_mm512_packs_epi32(v[0], v[1]), _mm512_packs_epi32(v[2], v[3]));
    const Vector order = _mm512_setr_epi32(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
    Store(to, _mm512_max_epi8(_mm512_maskz_permutexvar_epi32(0xFFFF, order, bytes),
                              _mm512_set1_epi8(floor)));
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_VECTOR512_H_
