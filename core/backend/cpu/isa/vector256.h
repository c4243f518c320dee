#ifndef NITI_CORE_BACKEND_CPU_ISA_VECTOR256_H_
#define NITI_CORE_BACKEND_CPU_ISA_VECTOR256_H_

#include <immintrin.h>

#include <cstdint>

#include "core/arith/bits.h"

namespace niti::cpu {

// What the instruction sets with 256-bit vectors share.
struct Vector256 {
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
  NITI_INLINE static void StoreFirst(int32_t* to, int count, Vector value) {
    _mm256_maskstore_epi32(to, First(count), value);
  }

  // Stores four vectors as bytes, from `floor` to 127.
  NITI_INLINE static void StoreBytes(int8_t* to, const Vector (&v)[4], int8_t floor) {
    const Vector bytes =
        _mm256_packs_epi16(_mm256_packs_epi32(v[0], v[1]), _mm256_packs_epi32(v[2], v[3]));
    const Vector order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    Store(to, _mm256_max_epi8(_mm256_permutevar8x32_epi32(bytes, order), _mm256_set1_epi8(floor)));
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_VECTOR256_H_
