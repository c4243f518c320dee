#ifndef NITI_CORE_RUNTIME_STREAMED_ISA_MVE_H_
#define NITI_CORE_RUNTIME_STREAMED_ISA_MVE_H_

#include <cstdint>

// The M-profile Vector Extension, or Helium, of a Cortex-M55 or M85. VMLADAVA adds 16 products to
// one sum. panel.h says what each name is for.

namespace niti::streamed::isa {

inline constexpr char kName[] = "arm-mve";

using Element = int8_t;
inline constexpr int kColumnPitch = 16;
constexpr int OffsetAtDepth(int k) { return (k >> 4) * 64 + (k & 15); }

inline void AddProducts(const int8_t* row, const Element* panel, int depth, int columns,
                        const int32_t* from, int32_t* to) {
  for (; columns > 0; columns -= 4, from += 4, to += 4) {
    int32_t sums[4] = {from[0], from[1], from[2], from[3]};
    const int8_t* at = row;
    // Only a register with an even number can hold such a sum.
    __asm__(
        "dls lr, %[turns]\n"
        "1: vldrb.8 q0, [%[at]], #16\n"
        ".irp sum, %[a], %[b], %[c], %[d]\n"
        "  vldrb.8 q1, [%[panel]], #16\n"
        "  vmladava.s8 \\sum, q0, q1\n"
        ".endr\n"
        "le lr, 1b\n"
        : [a] "+Te"(sums[0]), [b] "+Te"(sums[1]), [c] "+Te"(sums[2]), [d] "+Te"(sums[3]),
          [at] "+r"(at), [panel] "+r"(panel)
        : [turns] "r"(depth >> 4)
        : "lr", "q0", "q1", "memory");
#pragma GCC unroll 4
    for (int i = 0; i < 4; ++i) to[i] = sums[i];
  }
}

inline void Copy(const int8_t* from, int count, int8_t* to) {
  __asm__ volatile(
      "wlstp.8 lr, %[count], 2f\n"
      "1: vldrb.8 q0, [%[from]], #16\n"
      "vstrb.8 q0, [%[to]], #16\n"
      "letp lr, 1b\n"
      "2:\n"
      : [from] "+r"(from), [to] "+r"(to)
      : [count] "r"(count)
      : "lr", "q0", "memory");
}

inline void AddEachProduct(const int8_t* a, const int8_t* b, int count, int32_t* to) {
  __asm__ volatile(
      "wlstp.32 lr, %[count], 2f\n"
      "1: vldrb.s32 q0, [%[a]], #4\n"
      "vldrb.s32 q1, [%[b]], #4\n"
      "vmul.i32 q0, q0, q1\n"
      "vldrw.32 q1, [%[to]]\n"
      "vadd.i32 q0, q0, q1\n"
      "vstrw.32 q0, [%[to]], #16\n"
      "letp lr, 1b\n"
      "2:\n"
      : [a] "+l"(a), [b] "+l"(b), [to] "+r"(to)
      : [count] "r"(count)
      : "lr", "q0", "q1", "memory");
}

template <int kPitch>
void Scatter(const int8_t* from, int count, int pitch_of_four, int8_t* to) {
  static constexpr uint32_t kOffsets[4] = {0, kPitch, 2 * kPitch, 3 * kPitch};
  __asm__ volatile(
      "vldrw.32 q1, [%[offsets]]\n"
      "wlstp.32 lr, %[count], 2f\n"
      "1: vldrb.u32 q0, [%[from]], #4\n"
      "vstrb.32 q0, [%[to], q1]\n"
      "add %[to], %[pitch]\n"
      "letp lr, 1b\n"
      "2:\n"
      : [from] "+&l"(from), [to] "+&r"(to)
      : [count] "r"(count), [pitch] "r"(pitch_of_four), [offsets] "r"(kOffsets)
      : "lr", "q0", "q1", "memory");
}

inline uint32_t RangeOf(const int32_t* values, int count) {
  uint32_t largest = 0;
  __asm__(
      "wlstp.32 lr, %[count], 2f\n"
      "1: vldrw.32 q0, [%[values]], #16\n"
      "vmaxav.s32 %[largest], q0\n"
      "letp lr, 1b\n"
      "2:\n"
      : [values] "+r"(values), [largest] "+r"(largest)
      : [count] "r"(count)
      : "lr", "q0", "memory");
  return largest;
}

inline void RoundToNearest(const int32_t* values, int count, int shift, int32_t floor, int8_t* to) {
  __asm__ volatile(
      "vmov.i32 q2, #127\n"
      "vdup.32 q3, %[floor]\n"
      "wlstp.32 lr, %[count], 2f\n"
      "1: vldrw.32 q0, [%[values]], #16\n"
      "vabs.s32 q1, q0\n"
      "vrshl.u32 q1, %[left]\n"
      "vmin.u32 q1, q1, q2\n"
      "vshr.s32 q0, q0, #31\n"
      "veor q1, q1, q0\n"
      "vsub.i32 q1, q1, q0\n"
      "vmax.s32 q1, q1, q3\n"
      "vstrb.32 q1, [%[to]], #4\n"
      "letp lr, 1b\n"
      "2:\n"
      : [values] "+&r"(values), [to] "+&l"(to)
      : [count] "r"(count), [left] "r"(-shift), [floor] "r"(floor)
      : "lr", "q0", "q1", "q2", "q3", "memory");
}

}  // namespace niti::streamed::isa

#endif  // NITI_CORE_RUNTIME_STREAMED_ISA_MVE_H_
