#ifndef NITI_CORE_RUNTIME_PLAN_H_
#define NITI_CORE_RUNTIME_PLAN_H_

#include <cstddef>
#include <cstdint>

#include "core/runtime/call.h"

// core/runtime runs a compiled graph. It uses no heap, threads, exceptions or floats, and of the C
// library only memset and memcpy, so that it can run on a microcontroller.

namespace niti {

// Bytes that belong to every tensor past its end, so that kernels can load whole vectors.
inline constexpr size_t kBufferSlack = 256;

// A tensor, and where its parts are in the arena, in bytes.
struct PlannedValue {
  TensorType type;
  int fixed_exponent = 0;
  int64_t data = 0;
  int64_t exponents = 0;
  int64_t ranges = 0;
  const void* constant = nullptr;  // its data, if that never changes and is not in the arena
};

// A node, with the kernel that was chosen for it.
struct PlannedNode {
  Node node;
  KernelFunction kernel = nullptr;
  const void* kernel_state = nullptr;
};

// It owns nothing, so it can be a constant.
struct Plan {
  const PlannedNode* nodes = nullptr;
  int node_count = 0;
  const PlannedValue* values = nullptr;
  // So many of the first values have their places in `weights`, and not in the arena. Each has its
  // fixed exponent there too. A plan can then run on any copy of them.
  int weight_count = 0;
  const void* weights = nullptr;
  // In place of `nodes`: sets what one has besides the defaults. As code, that takes far less
  // flash.
  void (*make_node)(int index, PlannedNode& node) = nullptr;
};

Operand OperandIn(void* arena, const PlannedValue& value);

// Runs the nodes of one phase in order. The arena is in the memory that the kernels work on, and
// only they touch it. The step's batch must be no larger than the plan's.
void RunPlan(const Plan& plan, Phase phase, const StepState& step, void* arena);

}  // namespace niti

#endif  // NITI_CORE_RUNTIME_PLAN_H_
