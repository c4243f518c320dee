#ifndef NITI_CORE_EXPORT_CPP_DEVICE_PLAN_H_
#define NITI_CORE_EXPORT_CPP_DEVICE_PLAN_H_

#include <map>
#include <string>
#include <vector>

#include "core/export/cpp/device_kernels.h"
#include "core/graph/memory_plan.h"
#include "core/model/model_file.h"
#include "core/nn/network_graph.h"

namespace niti {

// A Plan for the streamed kernels, before it has addresses. It has only the values that are used.
struct DevicePlan {
  // The place of one of the graph's values among these, or -1.
  int NumberOf(ValueId id) const { return numbers.contains(id.index) ? numbers.at(id.index) : -1; }

  std::vector<Node> nodes;
  std::vector<DeviceKernel> kernels;  // for each node
  std::vector<PlannedValue> values;
  std::vector<std::string> constants;  // for each value: its bytes, if it is not in the arena
  int weight_count = 0;                // see Plan
  int64_t arena_bytes = 0;
  std::map<int, int> numbers;
};

// Makes a DevicePlan of a graph whose nodes have been joined as the kernels want them.
class DevicePlanner {
 public:
  DevicePlanner(Graph graph, const Architecture& architecture, int64_t alignment);

  // Gives a value a place that is not planned. The second makes it one of the plan's weights.
  void PlaceAt(ValueId id, int64_t data);
  void PlaceInWeights(ValueId id, int64_t data, int64_t exponent);

  // With the scratch memory that the kernels have so far.
  int64_t ArenaBytes() const { return PlanMemory(graph_, rules_).arena_bytes; }
  // The start of the arena, which keeps its contents from step to step.
  int64_t PersistentBytes() const;

  // Gives the kernels what more scratch memory fits `room` bytes, and plans those from `start`.
  DevicePlan Finish(int64_t start, int64_t room) &&;

 private:
  void GrowScratch(int64_t room);

  Graph graph_;
  MemoryRules rules_;
  std::vector<DeviceKernel> kernels_;
  std::map<int, PlannedValue> placed_;
  std::vector<ValueId> weights_;
};

// Makes constants of the parameters before `end`.
void FixParameters(const Model& model, size_t end, NetworkGraph& network);

// Joins all that the streamed kernels do in one go.
void FuseForDevice(Graph& graph);

// How one sample is predicted. The tensors before `first_trainable` are constants.
NetworkGraph DevicePredictionGraph(const Model& model, const FixedScales& fixed,
                                   size_t first_trainable);

inline ValueId OutputOf(const NetworkValues& values) {
  return values.accumulators ? values.accumulators : values.output;
}

}  // namespace niti

#endif  // NITI_CORE_EXPORT_CPP_DEVICE_PLAN_H_
