#include "core/graph/compiled_graph.h"

#include <cstddef>
#include <utility>

#include "core/base/resources.h"
#include "core/graph/fusion.h"

namespace niti {
namespace {

void RunPrepared(const KernelCall& call) { (*static_cast<const Kernel*>(call.kernel_state))(call); }

}  // namespace

CompiledGraph::CompiledGraph(Backend& backend, Graph graph)
    : backend_(backend), max_batch_(graph.max_batch), wants_huge_pages_(backend.has_host_memory()) {
  Fuse(graph, [&](const Node& node) { return backend.Supports(node); });
  memory_ = PlanMemory(graph);
  if (!std::in_range<std::ptrdiff_t>(memory_.arena_bytes))
    throw OutOfMemory("out of memory: a step needs ", memory_.arena_bytes >> 20,
                      " MiB, which is more than this machine can address");
  arena_ = backend.Allocate(memory_.arena_bytes);
  if (wants_huge_pages_) AdviseHugePages(arena_.get(), memory_.parameter_bytes);
  for (int i = 0; i < std::ssize(graph.values); ++i) {
    const GraphValue& value = graph.values[i];
    if (!value.bytes.empty()) Write({i}, value.bytes);
    if (!value.exponents.empty()) WriteExponents({i}, value.exponents);
  }
  kernels_.reserve(graph.nodes.size());
  for (const Node& node : graph.nodes)
    nodes_.push_back({node, RunPrepared, &kernels_.emplace_back(KernelFor(backend, node))});
}

void CompiledGraph::Run(Phase phase, const StepState& step) {
  // A smaller batch, such as one sample to predict, touches only a little of each value.
  if (step.batch == max_batch_ && std::exchange(wants_huge_pages_, false))
    AdviseHugePages(arena_.get(), memory_.arena_bytes);
  RunPlan({nodes_.data(), static_cast<int>(nodes_.size()), memory_.values.data()}, phase, step,
          arena_.get());
}

void CompiledGraph::WriteExponents(ValueId id, const std::vector<int32_t>& exponents) {
  backend_.Upload(At(id).exponents, exponents.data(), exponents.size() * sizeof(int32_t));
}

std::vector<int32_t> CompiledGraph::ReadExponents(ValueId id, int batch) const {
  std::vector<int32_t> exponents(memory_.values[id.index].type.exponents(batch));
  backend_.Download(exponents.data(), At(id).exponents, exponents.size() * sizeof(int32_t));
  return exponents;
}

}  // namespace niti
