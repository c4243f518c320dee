#ifndef NITI_CORE_RUNTIME_STREAMED_ISA_DSP_H_
#define NITI_CORE_RUNTIME_STREAMED_ISA_DSP_H_

#include <cstdint>

#include "core/runtime/streamed/isa/scalar.h"

// The DSP instructions of a Cortex-M4, M7 or M33. SMLAD adds two products of 16-bit values, and
// SXTB16 widens the even or the odd bytes of a word. So a panel is widened in advance, and has each
// column's even values paired, and then its odd ones. panel.h says what each name is for.

namespace niti::streamed::isa {

inline constexpr char kName[] = "arm-dsp";

using Element = int16_t;
inline constexpr int kColumnPitch = 2;
constexpr int OffsetAtDepth(int k) { return (k >> 2) * 16 + (k & 1) * 8 + (k >> 1 & 1); }

inline void AddProducts(const int8_t* row, const Element* panel, int depth, int columns,
                        const int32_t* from, int32_t* to) {
  for (const int8_t* const end = row + depth; columns > 0; columns -= 4, from += 4, to += 4) {
    int32_t sums[4] = {from[0], from[1], from[2], from[3]};
    const int8_t* at = row;
    int32_t held[4];
    // Compilers run out of registers in this loop.
    __asm__(
        "1: .rept 4\n"
        "  ldr %[odd], [%[at]], #4\n"
        "  sxtb16 %[even], %[odd]\n"
        "  sxtb16 %[odd], %[odd], ror #8\n"
        "  .irp half, %[even], %[odd]\n"
        "    ldrd %[one], %[two], [%[panel]], #8\n"
        "    smlad %[a], \\half, %[one], %[a]\n"
        "    smlad %[b], \\half, %[two], %[b]\n"
        "    ldrd %[one], %[two], [%[panel]], #8\n"
        "    smlad %[c], \\half, %[one], %[c]\n"
        "    smlad %[d], \\half, %[two], %[d]\n"
        "  .endr\n"
        ".endr\n"
        "cmp %[at], %[end]\n"
        "bne 1b\n"
        : [a] "+r"(sums[0]), [b] "+r"(sums[1]), [c] "+r"(sums[2]), [d] "+r"(sums[3]),
          [at] "+&r"(at), [panel] "+&r"(panel), [even] "=&r"(held[0]), [odd] "=&r"(held[1]),
          [one] "=&r"(held[2]), [two] "=&r"(held[3])
        : [end] "r"(end)
        : "cc", "memory");
#pragma GCC unroll 4
    for (int i = 0; i < 4; ++i) to[i] = sums[i];
  }
}

// These processors move a word from any address, and a small C library's memcpy does not.
inline void Copy(const int8_t* from, int count, int8_t* to) {
  for (; count >= 16; count -= 16, from += 16, to += 16) __builtin_memcpy(to, from, 16);
  for (; count >= 4; count -= 4, from += 4, to += 4) __builtin_memcpy(to, from, 4);
  for (; count > 0; --count) *to++ = *from++;
}

}  // namespace niti::streamed::isa

#endif  // NITI_CORE_RUNTIME_STREAMED_ISA_DSP_H_
