#ifndef NITI_CORE_RUNTIME_STREAMED_ISA_SCALAR_H_
#define NITI_CORE_RUNTIME_STREAMED_ISA_SCALAR_H_

#include <cstdint>

#include "core/arith/rounding.h"

// What the processors without vectors share. panel.h says what each name is for.

namespace niti::streamed::isa {

inline void AddEachProduct(const int8_t* a, const int8_t* b, int count, int32_t* __restrict to) {
  for (const int8_t* const end = a + count; a != end;) *to++ += *a++ * *b++;
}

template <int kPitch, typename T>
void Scatter(const int8_t* from, int count, int pitch_of_four, T* to) {
  for (; count >= 4; count -= 4, from += 4, to += pitch_of_four) {
#pragma GCC unroll 4
    for (int i = 0; i < 4; ++i) to[i * kPitch] = T{from[i]};
  }
  for (int i = 0; i < count; ++i) to[i * kPitch] = T{from[i]};
}

inline uint32_t RangeOf(const int32_t* values, int count) {
  uint32_t range = 0;
  for (int i = 0; i < count; ++i) range |= Magnitude(values[i]);
  return range;
}

inline void RoundToNearest(const int32_t* values, int count, int shift, int32_t floor, int8_t* to) {
  for (int i = 0; i < count; ++i) {
    to[i] = static_cast<int8_t>(
        Clamp<int32_t>(RoundingShift(values[i], shift, Rounding::kNearest), floor, 127));
  }
}

}  // namespace niti::streamed::isa

#endif  // NITI_CORE_RUNTIME_STREAMED_ISA_SCALAR_H_
