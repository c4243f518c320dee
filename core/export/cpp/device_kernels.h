#ifndef NITI_CORE_EXPORT_CPP_DEVICE_KERNELS_H_
#define NITI_CORE_EXPORT_CPP_DEVICE_KERNELS_H_

#include <vector>

#include "core/graph/graph.h"
#include "core/runtime/call.h"

namespace niti {

// The bytes of scratch memory that a kernel needs, and the most that make it any faster.
struct ScratchRange {
  Slot slot = Slot::kState;
  int least = 0;
  int most = 0;
};

// A kernel of core/runtime for a microcontroller.
struct DeviceKernel {
  KernelFunction function;
  const char* name;                  // as source code has it
  std::vector<const char*> sources;  // the files that define it
  int code_bytes;                    // about, on a Cortex-M4
  ScratchRange scratch;
};

// An update must have been joined with its gradient, and `is_centred` says if that is to be.
DeviceKernel DeviceKernelOf(const Graph& graph, const Node& node, bool is_centred);

// Whether its kernel's state is a streamed::Function.
constexpr bool AppliesFunction(const Node& node) {
  return node.op == Op::kElementwise || node.fuses_function;
}

}  // namespace niti

#endif  // NITI_CORE_EXPORT_CPP_DEVICE_KERNELS_H_
