#ifndef NITI_CORE_BACKEND_CPU_ISA_SSSE3_H_
#define NITI_CORE_BACKEND_CPU_ISA_SSSE3_H_

#include <immintrin.h>

#include <cstdint>

#include "core/backend/cpu/isa/lanes.h"

namespace niti::cpu {

// What x86 does in 128 bits, however wide its vectors are.
struct Ssse3 {
  NITI_INLINE static Bytes Pick(const int8_t* from, const int8_t* places) {
    return __builtin_bit_cast(
        Bytes, _mm_shuffle_epi8(_mm_loadu_si128(reinterpret_cast<const __m128i*>(from)),
                                _mm_loadu_si128(reinterpret_cast<const __m128i*>(places))));
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_SSSE3_H_
