#ifndef NITI_CORE_BACKEND_CPU_ISA_VNNI_H_
#define NITI_CORE_BACKEND_CPU_ISA_VNNI_H_

#include "core/backend/cpu/isa/vector256.h"

#ifdef __AVX512F__
#include "core/backend/cpu/isa/vector512.h"
#endif

// VNNI's vpdpbusd multiplies any unsigned by any signed bytes, and wraps. These layouts are apart
// from the instruction so that tests can run them on a CPU without it.

namespace niti::cpu {

struct VnniProducts {
  static constexpr int kUnsignedLimit = 255;
  static constexpr bool kHasSigned = false;
};

struct Vnni256 : Vector256, VnniProducts {
  static constexpr int kVectors = 2;
  static constexpr int Rows(int vectors, bool /*is_signed*/) { return vectors == 1 ? 8 : 6; }
};

#ifdef __AVX512F__
struct Vnni512 : Vector512, VnniProducts {
  static constexpr int kVectors = 4;
  static constexpr int Rows(int vectors, bool /*is_signed*/) { return vectors == 4 ? 6 : 8; }
};
#endif

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_VNNI_H_
