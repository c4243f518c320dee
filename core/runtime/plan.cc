#include "core/runtime/plan.h"

namespace niti {

namespace {

void RunNode(const Plan& plan, const PlannedNode& planned, const StepState& step, void* arena) {
  KernelCall call{planned.node, step, {}, planned.kernel_state};
  for (int slot = 0; slot < kSlots; ++slot) {
    const ValueId id = planned.node.operands[slot];
    if (!id) continue;
    const bool is_weights = id.index < plan.weight_count;
    Operand& operand = call.operands[slot];
    operand =
        OperandIn(is_weights ? const_cast<void*>(plan.weights) : arena, plan.values[id.index]);
    if (is_weights) operand.fixed_exponent = *operand.exponents;
  }
  planned.kernel(call);
}

}  // namespace

Operand OperandIn(void* arena, const PlannedValue& value) {
  char* const base = static_cast<char*>(arena);
  void* const data =
      value.constant != nullptr ? const_cast<void*>(value.constant) : base + value.data;
  return {&value.type, data, reinterpret_cast<int32_t*>(base + value.exponents),
          reinterpret_cast<uint32_t*>(base + value.ranges), value.fixed_exponent};
}

void RunPlan(const Plan& plan, Phase phase, const StepState& step, void* arena) {
  for (int i = 0; i < plan.node_count; ++i) {
    if (plan.make_node != nullptr) {
      PlannedNode made;
      plan.make_node(i, made);
      if (made.node.phase == phase) RunNode(plan, made, step, arena);
    } else if (plan.nodes[i].node.phase == phase) {
      RunNode(plan, plan.nodes[i], step, arena);
    }
  }
}

}  // namespace niti
