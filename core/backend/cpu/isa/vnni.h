// VNNI's vpdpbusd multiplies any unsigned by any signed bytes, and wraps. These layouts are apart
// from the instruction so that tests can run them on a CPU without it.

#ifndef NITI_CORE_BACKEND_CPU_ISA_VNNI_H_
#define NITI_CORE_BACKEND_CPU_ISA_VNNI_H_

namespace niti::cpu {

struct VnniProducts {
  static constexpr int kUnsignedLimit = 255;
  static constexpr bool kHasSigned = false;
};

struct Vnni256 : VnniProducts {
  static constexpr int kVectors = 2;
  static constexpr int Rows(int vectors, bool /*is_signed*/) { return vectors == 1 ? 8 : 6; }
};

struct Vnni512 : VnniProducts {
  static constexpr int kVectors = 4;
  static constexpr int Rows(int vectors, bool /*is_signed*/) { return vectors == 4 ? 6 : 8; }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_VNNI_H_
