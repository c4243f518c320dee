#include "core/runtime/plan.h"

namespace niti {

Operand OperandIn(void* arena, const PlannedValue& value) {
  char* const base = static_cast<char*>(arena);
  void* const data =
      value.constant != nullptr ? const_cast<void*>(value.constant) : base + value.data;
  return {&value.type, data, reinterpret_cast<int32_t*>(base + value.exponents),
          reinterpret_cast<uint32_t*>(base + value.ranges), value.fixed_exponent};
}

void RunPlan(const Plan& plan, Phase phase, const StepState& step, void* arena) {
  for (int i = 0; i < plan.node_count; ++i) {
    const PlannedNode& planned = plan.nodes[i];
    if (planned.node.phase != phase) continue;
    KernelCall call{planned.node, step, {}, planned.kernel_state};
    for (int slot = 0; slot < kSlots; ++slot) {
      if (const ValueId id = planned.node.operands[slot])
        call.operands[slot] = OperandIn(arena, plan.values[id.index]);
    }
    planned.kernel(call);
  }
}

}  // namespace niti
