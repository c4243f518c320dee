#include "core/graph/fusion.h"

#include <optional>

namespace niti {
namespace {

// A node that would replace several, and those that it takes in.
struct Fusion {
  Node node;
  std::vector<const Node*> absorbed;
};

// Who has each value as an operand.
class Users {
 public:
  explicit Users(const Graph& graph) : graph_(graph), users_(graph.values.size()) {
    for (const Node& node : graph.nodes) {
      for (const ValueId id : node.operands) {
        if (id) users_[id.index].push_back(&node);
      }
    }
  }

  // The nodes after `node` that use a temporary which it makes. Empty for any other value.
  std::vector<const Node*> After(const Node& node, Slot slot) const {
    const ValueId id = node[slot];
    if (!id || graph_[id].lifetime != Lifetime::kTemporary || First(id) != &node) return {};
    return {users_[id.index].begin() + 1, users_[id.index].end()};
  }

  // The one node that reads `node`'s output, if it does so only as its input and is an `op`.
  const Node* SoleReader(const Node& node, Op op) const {
    const std::vector<const Node*> readers = After(node, Slot::kOutput);
    const bool is_sole = readers.size() == 1 && readers[0]->op == op &&
                         (*readers[0])[Slot::kInput] == node[Slot::kOutput];
    return is_sole ? readers[0] : nullptr;
  }

  const Node* First(ValueId id) const { return users_[id.index].front(); }

 private:
  const Graph& graph_;
  std::vector<std::vector<const Node*>> users_;
};

void TakeOperands(const Node& from, std::initializer_list<Slot> slots, Node& to) {
  for (const Slot slot : slots) to[slot] = from[slot];
}

// A window's largest value is positive just where ReLU passed it, so the pooled output can stand in
// for ReLU's. The forward pass then need not keep that.
std::optional<Fusion> PoolBackwardWithRelu(const Users& users, const Node& node) {
  if (node.op != Op::kMaxPoolBackward) return std::nullopt;
  const Node* relu = users.SoleReader(node, Op::kReluBackward);
  const Node& pool = *users.First(node[Slot::kIndices]);
  if (relu == nullptr || relu->attributes.relu_backward != Activation::kRelu ||
      (*relu)[Slot::kReluOutput] != pool[Slot::kInput])
    return std::nullopt;
  Node fused = node;
  fused.fuses_relu_backward = true;
  fused.attributes.relu_backward = Activation::kRelu;
  fused[Slot::kReluOutput] = pool[Slot::kOutput];
  fused[Slot::kOutput] = (*relu)[Slot::kOutput];
  return Fusion{fused, {relu}};
}

std::optional<Fusion> RequantizeWithReader(const Users& users, const Node& node) {
  if (node.op != Op::kRequantize) return std::nullopt;
  Node fused = node;
  if (const Node* pool = users.SoleReader(node, Op::kMaxPool)) {
    fused.fuses_pool = true;
    fused.attributes.pool = pool->attributes.pool;
    TakeOperands(*pool, {Slot::kIndices, Slot::kOutput}, fused);
    return Fusion{fused, {pool}};
  }
  const Node* relu = users.SoleReader(node, Op::kReluBackward);
  if (relu == nullptr) return std::nullopt;
  fused.fuses_relu_backward = true;
  fused.attributes.relu_backward = relu->attributes.relu_backward;
  TakeOperands(*relu, {Slot::kReluOutput, Slot::kOutput}, fused);
  return Fusion{fused, {relu}};
}

// A function that reads the accumulators has been fused with its own requantizing by now.
template <Op kLast>
std::optional<Fusion> ProducerWith(const Users& users, const Node& node) {
  const std::vector<const Node*> rest = users.After(node, Slot::kAccumulators);
  const bool scales = rest.size() == 2 && rest.front()->op == Op::kScale;
  if (rest.size() != (scales ? 2 : 1) || rest.back()->op != kLast) return std::nullopt;
  const Node& last = *rest.back();
  Node fused = node;
  if constexpr (kLast == Op::kElementwise) {
    if (node.op == kLast || !last.fuses_requantize || last.fuses_scale) return std::nullopt;
    fused.fuses_function = true;
    fused.attributes.elementwise = last.attributes.elementwise;
  }
  fused.fuses_scale = scales;
  fused.fuses_requantize = true;
  fused.fuses_pool = last.fuses_pool;
  fused.fuses_relu_backward = last.fuses_relu_backward;
  fused.attributes.scale = rest.front()->attributes.scale;
  fused.attributes.requantize = last.attributes.requantize;
  fused.attributes.rounding = last.attributes.rounding;
  fused.attributes.pool = last.attributes.pool;
  fused.attributes.relu_backward = last.attributes.relu_backward;
  TakeOperands(*rest.front(), {Slot::kMultipliers, Slot::kOffsets}, fused);
  TakeOperands(last, {Slot::kIndices, Slot::kReluOutput, Slot::kOutput}, fused);
  return Fusion{fused, rest};
}

}  // namespace

// A fused node runs where its first part did. That is never too early, since the other parts read
// only that one's result, constants, and what the forward pass has left.
void Fuse(Graph& graph, const std::function<bool(const Node&)>& supports) {
  for (const auto rule : {PoolBackwardWithRelu, RequantizeWithReader, ProducerWith<Op::kRequantize>,
                          ProducerWith<Op::kElementwise>}) {
    const Users users(graph);
    std::vector<bool> is_absorbed(graph.nodes.size());
    std::vector<Node> nodes;
    for (const Node& node : graph.nodes) {
      if (is_absorbed[&node - graph.nodes.data()]) continue;
      const std::optional<Fusion> fusion = rule(users, node);
      if (!fusion || !supports(fusion->node)) {
        nodes.push_back(node);
        continue;
      }
      nodes.push_back(fusion->node);
      for (const Node* absorbed : fusion->absorbed)
        is_absorbed[absorbed - graph.nodes.data()] = true;
    }
    graph.nodes = std::move(nodes);
  }
}

}  // namespace niti
