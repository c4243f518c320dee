#ifndef NITI_CORE_BACKEND_CPU_ISA_VECTOR256_H_
#define NITI_CORE_BACKEND_CPU_ISA_VECTOR256_H_

#include <immintrin.h>

#include <cstdint>

#include "core/arith/bits.h"
#include "core/backend/cpu/isa/ssse3.h"

namespace niti::cpu {

// What the instruction sets with 256-bit vectors share.
struct Vector256 : Ssse3 {
  using Vector = __m256i;
  static constexpr int kLanes = 8;

  NITI_INLINE static Vector Splat(int32_t value) { return _mm256_set1_epi32(value); }
  NITI_INLINE static Vector Add(Vector a, Vector b) { return _mm256_add_epi32(a, b); }
  NITI_INLINE static Vector Subtract(Vector a, Vector b) { return _mm256_sub_epi32(a, b); }
  NITI_INLINE static Vector Load(const void* from) {
    return _mm256_loadu_si256(static_cast<const Vector*>(from));
  }
  NITI_INLINE static void Store(void* to, Vector value) {
    _mm256_storeu_si256(static_cast<Vector*>(to), value);
  }
  NITI_INLINE static Vector First(int count) {
    return _mm256_cmpgt_epi32(Splat(count), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
  }
  NITI_INLINE static Vector LoadFirst(const int32_t* from, int count) {
    return _mm256_maskload_epi32(from, First(count));
  }
  // A masked store takes some 18 cycles on AMD's Zen 3. The count is below kLanes.
  NITI_INLINE static void StoreFirst(int32_t* to, int count, Vector value) {
    __m128i half = _mm256_castsi256_si128(value);
    if ((count & 4) != 0) {
      _mm_storeu_si128(reinterpret_cast<__m128i*>(to), half);
      half = _mm256_extracti128_si256(value, 1);
    }
    if ((count & 2) != 0) {
      _mm_storeu_si64(to + (count & 4), half);
      half = _mm_unpackhi_epi64(half, half);
    }
    if ((count & 1) != 0) to[count - 1] = _mm_cvtsi128_si32(half);
  }

  NITI_INLINE static Vector Widen(const int8_t* from) {
    return _mm256_cvtepi8_epi32(_mm_loadu_si64(from));
  }
  NITI_INLINE static Vector Lookup(const int32_t* table, Vector indices) {
    return _mm256_i32gather_epi32(table, indices, 4);
  }
  template <int kShift>
  NITI_INLINE static Vector MultiplyShift(Vector a, Vector b, int64_t nudge) {
    const Vector nudges = _mm256_set1_epi64x(nudge);
    const Vector even = _mm256_add_epi64(_mm256_mul_epi32(a, b), nudges);
    const Vector odd = _mm256_add_epi64(
        _mm256_mul_epi32(_mm256_shuffle_epi32(a, 0xF5), _mm256_shuffle_epi32(b, 0xF5)), nudges);
    return _mm256_blend_epi32(_mm256_srli_epi64(even, kShift), _mm256_slli_epi64(odd, 32 - kShift),
                              0xAA);
  }

  // Stores four vectors as bytes, from `floor` to 127.
  NITI_INLINE static void StoreBytes(int8_t* to, const Vector (&v)[4], int8_t floor) {
    const Vector bytes =
        _mm256_packs_epi16(_mm256_packs_epi32(v[0], v[1]), _mm256_packs_epi32(v[2], v[3]));
    const Vector order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    Store(to, _mm256_permutevar8x32_epi32(_mm256_max_epi8(bytes, _mm256_set1_epi8(floor)), order));
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_VECTOR256_H_
