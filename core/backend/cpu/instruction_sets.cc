#if defined(__aarch64__) || defined(__arm__)
#include <sys/auxv.h>
#endif

#include <vector>

#include "core/backend/cpu/cpu_backend.h"

// A row's kernels and its test of the CPU exist only in a build for their architecture.
#ifdef __x86_64__
#define NITI_X86(kernels, usable) &(kernels), (usable)
#else
#define NITI_X86(kernels, usable) nullptr, false
#endif
#ifdef __aarch64__
#define NITI_ARM(kernels, usable) &(kernels), (usable)
#else
#define NITI_ARM(kernels, usable) nullptr, false
#endif
#ifdef __arm__
#define NITI_ARM32(kernels, usable) &(kernels), (usable)
#else
#define NITI_ARM32(kernels, usable) nullptr, false
#endif

// This also checks that the operating system saves the wide registers.
#define NITI_HAS(name) (__builtin_cpu_supports(name) != 0)
#define NITI_HAS_AVX512 (NITI_HAS("avx512bw") && NITI_HAS("avx512vl"))
#define NITI_HAS_DOT ((getauxval(AT_HWCAP) & HWCAP_ASIMDDP) != 0)

namespace niti::cpu {

std::vector<InstructionSet> InstructionSets() {
  return {
      {"avx512-vnni", NITI_X86(kAvx512Vnni, NITI_HAS_AVX512 && NITI_HAS("avx512vnni"))},
      {"avx-vnni", NITI_X86(kAvxVnni, NITI_HAS("avx2") && NITI_HAS("avxvnni"))},
      {"avx512", NITI_X86(kAvx512, NITI_HAS_AVX512)},
      {"avx2", NITI_X86(kAvx2, NITI_HAS("avx2"))},
      {"neon-i8mm", NITI_ARM(kNeonI8mm, NITI_HAS_DOT && (getauxval(AT_HWCAP2) & HWCAP2_I8MM) != 0)},
      {"neon-dot", NITI_ARM(kNeonDot, NITI_HAS_DOT)},
      {"neon", NITI_ARM(kNeon, true)},
      {"neon32", NITI_ARM32(kNeon32, (getauxval(AT_HWCAP) & HWCAP_ARM_NEON) != 0)},
  };
}

}  // namespace niti::cpu
