#ifndef NITI_CORE_RUNTIME_STREAMED_ISA_PORTABLE_H_
#define NITI_CORE_RUNTIME_STREAMED_ISA_PORTABLE_H_

#include <cstdint>

#include "core/runtime/streamed/isa/scalar.h"

// Plain loops, for any processor. panel.h says what each name is for.

namespace niti::streamed::isa {

inline constexpr char kName[] = "portable";

using Element = int8_t;
inline constexpr int kColumnPitch = 1;
constexpr int OffsetAtDepth(int k) { return 4 * k; }

inline void AddProducts(const int8_t* row, const Element* panel, int depth, int columns,
                        const int32_t* from, int32_t* to) {
  for (; columns > 0; columns -= 4, from += 4, to += 4) {
    int32_t sums[4] = {from[0], from[1], from[2], from[3]};
    for (const int8_t* at = row; at != row + depth; ++at, panel += 4) {
#pragma GCC unroll 4
      for (int i = 0; i < 4; ++i) sums[i] += *at * panel[i];
    }
#pragma GCC unroll 4
    for (int i = 0; i < 4; ++i) to[i] = sums[i];
  }
}

inline void Copy(const int8_t* from, int count, int8_t* to) { __builtin_memcpy(to, from, count); }

}  // namespace niti::streamed::isa

#endif  // NITI_CORE_RUNTIME_STREAMED_ISA_PORTABLE_H_
