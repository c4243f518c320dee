#ifndef NITI_TESTS_CORE_EMULATED_KERNELS_H_
#define NITI_TESTS_CORE_EMULATED_KERNELS_H_

#include <vector>

#include "core/backend/cpu/cpu_backend.h"

namespace niti {

// The VNNI back ends' tiles, panels and offsets, with the one instruction spelled out in portable
// code. They test those layouts on a CPU that lacks VNNI.
std::vector<cpu::InstructionSet> EmulatedSets();

}  // namespace niti

#endif  // NITI_TESTS_CORE_EMULATED_KERNELS_H_
