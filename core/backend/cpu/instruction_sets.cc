#ifdef __aarch64__
#include <sys/auxv.h>
#endif

#include <vector>

#include "core/backend/cpu/cpu_backend.h"

namespace niti::cpu {

#if defined(__x86_64__)

std::vector<InstructionSet> InstructionSets() {
  // These also check that the operating system saves the wide registers.
  const bool avx2 = __builtin_cpu_supports("avx2");
  const bool avx512 = __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl");
  return {{&kAvx512Vnni, avx512 && __builtin_cpu_supports("avx512vnni")},
          {&kAvxVnni, avx2 && __builtin_cpu_supports("avxvnni")},
          {&kAvx512, avx512},
          {&kAvx2, avx2}};
}

#elif defined(__aarch64__)

std::vector<InstructionSet> InstructionSets() {
  const bool dot = (getauxval(AT_HWCAP) & HWCAP_ASIMDDP) != 0;
  const bool i8mm = (getauxval(AT_HWCAP2) & HWCAP2_I8MM) != 0;
  return {{&kNeonI8mm, dot && i8mm}, {&kNeonDot, dot}, {&kNeon, true}};
}

#else

std::vector<InstructionSet> InstructionSets() { return {}; }

#endif

}  // namespace niti::cpu
