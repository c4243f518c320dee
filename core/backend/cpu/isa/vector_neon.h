#ifndef NITI_CORE_BACKEND_CPU_ISA_VECTOR_NEON_H_
#define NITI_CORE_BACKEND_CPU_ISA_VECTOR_NEON_H_

#include <arm_neon.h>

#include <cstdint>

#include "core/arith/bits.h"
#include "core/backend/cpu/isa/lanes.h"

namespace niti::cpu {

// What the Arm instruction sets share. All their products are of signed bytes.
struct VectorNeon {
  using Vector = int32x4_t;
  static constexpr int kLanes = 4;
  static constexpr int kUnsignedLimit = 127;
  static constexpr bool kHasSigned = true;

  NITI_INLINE static int8x16_t Bytes(Vector value) { return vreinterpretq_s8_s32(value); }
  NITI_INLINE static Vector Splat(int32_t value) { return vdupq_n_s32(value); }
  NITI_INLINE static Vector Add(Vector a, Vector b) { return vaddq_s32(a, b); }
  NITI_INLINE static Vector Subtract(Vector a, Vector b) { return vsubq_s32(a, b); }
  NITI_INLINE static Vector Load(const void* from) {
    return vreinterpretq_s32_s8(vld1q_s8(static_cast<const int8_t*>(from)));
  }
  NITI_INLINE static void Store(int32_t* to, Vector value) { vst1q_s32(to, value); }
  NITI_INLINE static Vector LoadFirst(const int32_t* from, int count) {
    return Vector{from[0], count > 1 ? from[1] : 0, count > 2 ? from[2] : 0, 0};
  }
  NITI_INLINE static void StoreFirst(int32_t* to, int count, Vector value) {
    to[0] = value[0];
    if (count > 1) to[1] = value[1];
    if (count > 2) to[2] = value[2];
  }

  NITI_INLINE static Vector Widen(const int8_t* from) {
    return vmovl_s16(vget_low_s16(vmovl_s8(vld1_s8(from))));
  }
  NITI_INLINE static Vector Lookup(const int32_t* table, Vector indices) {
    return Vector{table[indices[0]], table[indices[1]], table[indices[2]], table[indices[3]]};
  }
  NITI_INLINE static cpu::Bytes Pick(const int8_t* from, const int8_t* places) {
    const int8x8x2_t table = {{vld1_s8(from), vld1_s8(from + 8)}};
    return __builtin_bit_cast(cpu::Bytes, vcombine_s8(vtbl2_s8(table, vld1_s8(places)),
                                                      vtbl2_s8(table, vld1_s8(places + 8))));
  }
  template <int kShift>
  NITI_INLINE static Vector MultiplyShift(Vector a, Vector b, int64_t nudge) {
    const int64x2_t nudges = vdupq_n_s64(nudge);
    return vcombine_s32(vshrn_n_s64(vmlal_s32(nudges, vget_low_s32(a), vget_low_s32(b)), kShift),
                        vshrn_n_s64(vmlal_s32(nudges, vget_high_s32(a), vget_high_s32(b)), kShift));
  }

  // Stores four vectors as bytes, from `floor` to 127.
  NITI_INLINE static void StoreBytes(int8_t* to, const Vector (&v)[4], int8_t floor) {
    const int8x8_t low = vqmovn_s16(vcombine_s16(vqmovn_s32(v[0]), vqmovn_s32(v[1])));
    const int8x8_t high = vqmovn_s16(vcombine_s16(vqmovn_s32(v[2]), vqmovn_s32(v[3])));
    vst1q_s8(to, vmaxq_s8(vcombine_s8(low, high), vdupq_n_s8(floor)));
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_VECTOR_NEON_H_
