#include "core/export/cpp/device_plan.h"

#include <algorithm>
#include <ranges>
#include <utility>

#include "core/base/files.h"
#include "core/graph/fusion.h"

namespace niti {
namespace {

// Such as the int8 form of a last layer whose accumulators are the result.
void RemoveUnreadNodes(Graph& graph, ValueId output) {
  std::vector<bool> is_read(graph.values.size());
  is_read[output.index] = true;
  std::vector<Node> kept;
  for (const Node& node : std::views::reverse(graph.nodes)) {
    if (!is_read[(node[Slot::kOutput] ? node[Slot::kOutput] : node[Slot::kAccumulators]).index])
      continue;
    for (const ValueId id : node.operands) {
      if (id) is_read[id.index] = true;
    }
    kept.push_back(node);
  }
  graph.nodes.assign(kept.rbegin(), kept.rend());
}

TensorType BytesType(int64_t count) { return ArrayType(DataType::kUint8, count); }

}  // namespace

DevicePlanner::DevicePlanner(Graph graph, const Architecture& architecture, int64_t alignment)
    : graph_(std::move(graph)),
      rules_{.alignment = alignment, .slack = 0, .places_constants = false} {
  for (Node& node : graph_.nodes) {
    kernels_.push_back(DeviceKernelOf(graph_, node, architecture.layers()[node.layer].centred));
    if (const ScratchRange& scratch = kernels_.back().scratch; scratch.least > 0)
      node[scratch.slot] = graph_.AddValue(BytesType(scratch.least));
  }
}

void DevicePlanner::PlaceAt(ValueId id, int64_t data) {
  placed_[id.index] = {.type = std::exchange(graph_[id].type, BytesType(0)), .data = data};
}

void DevicePlanner::PlaceInWeights(ValueId id, int64_t data, int64_t exponent) {
  PlaceAt(id, data);
  placed_[id.index].exponents = exponent;
  weights_.push_back(id);
}

int64_t DevicePlanner::PersistentBytes() const {
  const MemoryPlan memory = PlanMemory(graph_, rules_);
  int64_t end = 0;
  for (size_t i = 0; i < graph_.values.size(); ++i) {
    const GraphValue& value = graph_.values[i];
    if (value.lifetime == Lifetime::kPersistent && value.bytes.empty())
      end = std::max(end, memory.values[i].data + value.type.bytes(graph_.max_batch));
  }
  return RoundUp(end, rules_.alignment);
}

// Most nodes run while the arena is not at its fullest.
void DevicePlanner::GrowScratch(int64_t room) {
  for (size_t i = 0; i < kernels_.size(); ++i) {
    const ScratchRange& scratch = kernels_[i].scratch;
    if (scratch.least == scratch.most) continue;
    TensorType& type = graph_[graph_.nodes[i][scratch.slot]].type;
    int64_t bytes = std::min<int64_t>(scratch.most, room);
    for (; bytes > scratch.least; bytes = bytes * 2 / 3) {
      type = BytesType(bytes);
      if (ArenaBytes() <= room) break;
    }
    type = BytesType(std::max<int64_t>(bytes, scratch.least));
  }
}

DevicePlan DevicePlanner::Finish(int64_t start, int64_t room) && {
  GrowScratch(room);
  const MemoryPlan memory = PlanMemory(graph_, rules_);
  DevicePlan plan{.nodes = graph_.nodes,
                  .kernels = std::move(kernels_),
                  .weight_count = static_cast<int>(weights_.size()),
                  .arena_bytes = start + memory.arena_bytes};
  const auto number = [&](ValueId id) {
    const auto [entry, is_new] = plan.numbers.emplace(id.index, plan.values.size());
    if (!is_new) return ValueId{entry->second};
    const GraphValue& value = graph_[id];
    PlannedValue place = memory.values[id.index];
    for (int64_t* offset : {&place.data, &place.exponents, &place.ranges}) *offset += start;
    if (!value.bytes.empty()) place = {value.type, value.fixed_exponent};
    plan.values.push_back(placed_.contains(id.index) ? placed_.at(id.index) : place);
    plan.constants.emplace_back(value.bytes.begin(), value.bytes.end());
    return ValueId{entry->second};
  };
  std::ranges::for_each(weights_, number);
  for (Node& node : plan.nodes) {
    for (ValueId& id : node.operands) {
      if (id) id = number(id);
    }
  }
  return plan;
}

void FixParameters(const Model& model, size_t end, NetworkGraph& network) {
  for (size_t i = 0; i < end; ++i) {
    const ValueId id = network.values.parameters[i].weights;
    if (!id) continue;
    const std::string_view bytes = BytesOf(model.weights.of(model.architecture.tensors()[i]));
    network.graph[id].bytes.assign(bytes.begin(), bytes.end());
    network.graph[id].fixed_exponent = model.weights.exponents[i];
  }
}

void FuseForDevice(Graph& graph) {
  Fuse(graph, [](const Node& node) {
    return !node.fuses_pool && node.op != Op::kMaxPoolBackward &&
           node.op != Op::kCrossEntropyBackward;
  });
  for (Node& node : graph.nodes) {
    if (node.fuses_requantize) node[Slot::kAccumulators] = {};
  }
}

NetworkGraph DevicePredictionGraph(const Model& model, const FixedScales& fixed,
                                   size_t first_trainable) {
  NetworkGraph network = PredictionGraph(model.architecture, Whole(model.architecture), 1, fixed);
  FixParameters(model, first_trainable, network);
  Graph& graph = network.graph;
  RemoveUnreadNodes(graph, OutputOf(network.values));
  FuseForDevice(graph);
  for (Node& node : graph.nodes) node[Slot::kIndices] = {};
  // A score compares the outputs with the input.
  graph[network.values.input].lifetime =
      model.schema.task().reconstructs_input() ? Lifetime::kOutput : Lifetime::kTemporary;
  return network;
}

}  // namespace niti
