#ifndef NITI_CORE_BACKEND_CPU_CPU_CONVOLUTION_H_
#define NITI_CORE_BACKEND_CPU_CPU_CONVOLUTION_H_

#include "core/backend/backend.h"
#include "core/backend/cpu/epilogue_runner.h"

// Chooses the method of each of a convolution's three passes.

namespace niti::cpu {

// The forward pass or the input's gradient.
Kernel PrepareConv(Context& context, EpilogueRunner& epilogues, const Node& node);

Kernel PrepareWeightGradient(Context& context, const Node& node);

// The method that either of those chooses.
const char* ConvKernelName(const Node& node, const Kernels& kernels);

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_CPU_CONVOLUTION_H_
