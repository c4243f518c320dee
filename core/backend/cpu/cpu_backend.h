#ifndef NITI_CORE_BACKEND_CPU_CPU_BACKEND_H_
#define NITI_CORE_BACKEND_CPU_CPU_BACKEND_H_

#include <memory>
#include <vector>

#include "core/backend/backend.h"
#include "core/backend/cpu/kernels.h"

namespace niti::cpu {

struct InstructionSet {
  const char* name;
  const Kernels* kernels;  // null in a build for another architecture
  bool usable;             // on this CPU
};

// The instruction sets of every architecture, the fastest first.
std::vector<InstructionSet> InstructionSets();

std::unique_ptr<Backend> MakeCpuBackend(const InstructionSet& set, int threads);

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_CPU_BACKEND_H_
