#ifndef NITI_CORE_GRAPH_COMPILED_GRAPH_H_
#define NITI_CORE_GRAPH_COMPILED_GRAPH_H_

#include <cstdint>
#include <vector>

#include "core/backend/backend.h"
#include "core/graph/memory_plan.h"

namespace niti {

// A graph that is ready to run on a back end: fused, with a kernel for each node, and with all its
// values in one arena. Running it allocates nothing.
class CompiledGraph {
 public:
  CompiledGraph(Backend& backend, Graph graph);

  int64_t arena_bytes() const { return memory_.arena_bytes; }

  void Run(Phase phase, const StepState& step);

  // These write the start of a persistent value.
  template <typename Values>
  void Write(ValueId id, const Values& values) {
    backend_.Upload(At(id).data, values.data(), values.size() * sizeof *values.data());
  }
  void WriteExponents(ValueId id, const std::vector<int32_t>& exponents);
  void SetFixedExponent(ValueId id, int exponent) {
    memory_.values[id.index].fixed_exponent = exponent;
  }

  // These read a value that is not temporary, and wait for the nodes before.
  template <typename T>
  void Read(ValueId id, T* to, int64_t count) const {
    backend_.Download(to, At(id).data, count * sizeof(T));
  }
  template <typename T>
  std::vector<T> Read(ValueId id, int batch = 1) const {
    std::vector<T> values(memory_.values[id.index].type.bytes(batch) / sizeof(T));
    Read(id, values.data(), std::ssize(values));
    return values;
  }
  std::vector<int32_t> ReadExponents(ValueId id, int batch) const;

 private:
  Operand At(ValueId id) const { return OperandIn(arena_.get(), memory_.values[id.index]); }

  Backend& backend_;
  int max_batch_;
  bool wants_huge_pages_;  // until the first full batch
  MemoryPlan memory_;
  Buffer arena_;
  std::vector<Kernel> kernels_;
  std::vector<PlannedNode> nodes_;
};

}  // namespace niti

#endif  // NITI_CORE_GRAPH_COMPILED_GRAPH_H_
