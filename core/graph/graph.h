#ifndef NITI_CORE_GRAPH_GRAPH_H_
#define NITI_CORE_GRAPH_GRAPH_H_

#include <cstdint>
#include <initializer_list>
#include <utility>
#include <vector>

#include "core/runtime/node.h"
#include "core/runtime/tensor_type.h"

namespace niti {

// How long a value must keep its contents.
enum class Lifetime : uint8_t {
  kTemporary,   // from the first node that has it to the last
  kOutput,      // from the first node that has it until the next step
  kPersistent,  // always: inputs, parameters and constants
};

struct GraphValue {
  TensorType type;
  Lifetime lifetime = Lifetime::kTemporary;
  int fixed_exponent = 0;
  // What a constant holds.
  std::vector<char> bytes;
  std::vector<int32_t> exponents;
};

using Operands = std::initializer_list<std::pair<Slot, ValueId>>;

// Nodes in the order in which they run, and the tensors between them. It may have any number of
// inputs and outputs, and knows nothing of a back end or of memory.
struct Graph {
  ValueId AddValue(const TensorType& type, Lifetime lifetime = Lifetime::kTemporary);

  template <typename T>
  ValueId AddConstant(const TensorType& type, const std::vector<T>& values,
                      const std::vector<int32_t>& exponents = {}) {
    const ValueId id = AddValue(type, Lifetime::kPersistent);
    const auto* first = reinterpret_cast<const char*>(values.data());
    (*this)[id].bytes.assign(first, first + values.size() * sizeof(T));
    (*this)[id].exponents = exponents;
    return id;
  }
  // An empty array gives no constant.
  ValueId AddArray(const std::vector<int32_t>& array);

  void MarkOutput(ValueId id);

  // An operand may be absent.
  void AddNode(Op op, Operands operands, const Attributes& attributes = {});
  // Adds a node, and returns a new value that it has in this slot.
  ValueId AddNode(Op op, Operands operands, const Attributes& attributes, Slot slot,
                  const TensorType& type);

  GraphValue& operator[](ValueId id) { return values[id.index]; }
  const GraphValue& operator[](ValueId id) const { return values[id.index]; }

  int max_batch = 1;
  std::vector<GraphValue> values;
  std::vector<Node> nodes;
  // Of the nodes that are added next.
  Phase phase = Phase::kForward;
  int layer = -1;
};

}  // namespace niti

#endif  // NITI_CORE_GRAPH_GRAPH_H_
