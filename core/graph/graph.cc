#include "core/graph/graph.h"

namespace niti {
namespace {

// See Node::shape.
Shape ShapeOf(const Graph& graph, const Node& node) {
  for (const Slot slot : {Slot::kAccumulators, Slot::kInput}) {
    if (node[slot] && graph[node[slot]].type.batched) return graph[node[slot]].type.shape;
  }
  return {};
}

}  // namespace

ValueId Graph::AddValue(const TensorType& type, Lifetime lifetime) {
  values.push_back({type, lifetime});
  return {static_cast<int>(values.size()) - 1};
}

ValueId Graph::AddArray(const std::vector<int32_t>& array) {
  if (array.empty()) return {};
  return AddConstant(ArrayType(DataType::kInt32, std::ssize(array)), array);
}

void Graph::MarkOutput(ValueId id) {
  Lifetime& lifetime = (*this)[id].lifetime;
  if (lifetime == Lifetime::kTemporary) lifetime = Lifetime::kOutput;
}

void Graph::AddNode(Op op, Operands operands, const Attributes& attributes) {
  Node node{.op = op, .attributes = attributes, .phase = phase, .layer = layer};
  for (const auto& [slot, id] : operands) node[slot] = id;
  nodes.push_back(node);
  nodes.back().shape = ShapeOf(*this, node);
}

ValueId Graph::AddNode(Op op, Operands operands, const Attributes& attributes, Slot slot,
                       const TensorType& type) {
  AddNode(op, operands, attributes);
  Node& node = nodes.back();
  node[slot] = AddValue(type);
  node.shape = ShapeOf(*this, node);
  return node[slot];
}

}  // namespace niti
