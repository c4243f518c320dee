#ifndef NITI_CORE_GRAPH_MEMORY_PLAN_H_
#define NITI_CORE_GRAPH_MEMORY_PLAN_H_

#include <cstdint>
#include <vector>

#include "core/graph/graph.h"
#include "core/runtime/plan.h"

namespace niti {

struct MemoryPlan {
  std::vector<PlannedValue> values;  // in the graph's order
  int64_t arena_bytes = 0;
  int64_t parameter_bytes = 0;  // the start of the arena, which holds what no batch size changes
};

// By default, what any back end can work in.
struct MemoryRules {
  int64_t alignment = 256;  // which CUDA's libraries want
  int64_t slack = kBufferSlack;
  bool places_constants = true;  // otherwise they get no room
};

// Gives every value a place in one arena, where two overlap only if they are never needed at once.
// The largest is placed first, each in the lowest gap that it fits: "greedy by size" in Pisarchyk
// and Lee, "Efficient Memory Management for Deep Neural Net Inference", 2020.
MemoryPlan PlanMemory(const Graph& graph, const MemoryRules& rules = {});

}  // namespace niti

#endif  // NITI_CORE_GRAPH_MEMORY_PLAN_H_
