// Captures and graphs. A graph holds raw addresses, so one whose memory has been freed is refused,
// even if another buffer has those addresses now.

#include <algorithm>

#include "tests/cuda/stand_in/driver.h"

// NOLINTNEXTLINE(readability-identifier-naming): the name is CUDA's
struct CUgraphExec_st : CUgraph_st {
  bool was_launched = false;
};

using namespace niti::stand_in;  // NOLINT(google-build-using-namespace)

namespace {

// A node's handle is its place in the chain, from 1.
cudaError_t AddNode(cudaGraphNode_t* node, cudaGraph_t graph, const cudaGraphNode_t* before,
                    size_t count, Work work) NITI_REQUIRES(driver_mutex) {
  const size_t last = count == 0 ? 0 : reinterpret_cast<size_t>(*before);
  const cudaError_t status = Outcome(work.run && count <= 1 && last == graph->nodes.size());
  if (status != cudaSuccess) return status;
  graph->nodes.push_back(std::move(work));
  *node = reinterpret_cast<cudaGraphNode_t>(last + 1);  // NOLINT(performance-no-int-to-ptr)
  return status;
}

// The chain as one node, whose first launch its runner counts.
Work Joined(const CUgraph_st& graph) {
  Work all{[nodes = graph.nodes](bool replayed) {
    for (const Work& work : nodes) {
      if (&work != nodes.data()) CountLaunch();
      work.run(replayed);
    }
  }};
  for (const Work& work : graph.nodes)
    all.memory.insert(all.memory.end(), work.memory.begin(), work.memory.end());
  return all;
}

}  // namespace

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode /*mode*/) {
  std::function<void()> on_capture;
  {
    const niti::MutexLock lock(driver_mutex);
    const cudaError_t status = Outcome(TakesWork(stream) && !stream->captured);
    if (status != cudaSuccess) return status;
    stream->captured = std::make_unique<CUgraph_st>();
    on_capture = std::exchange(TheControls().on_capture, nullptr);
  }
  if (on_capture) on_capture();
  return cudaSuccess;
}

cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* graph) {
  const niti::MutexLock lock(driver_mutex);
  const std::unique_ptr<CUgraph_st> captured = std::move(stream->captured);
  if (std::exchange(stream->is_broken, false)) return cudaErrorStreamCaptureInvalidated;
  return captured ? Make(graph, *captured) : cudaErrorInvalidValue;
}

cudaError_t cudaGraphCreate(cudaGraph_t* graph, unsigned /*flags*/) {
  const niti::MutexLock lock(driver_mutex);
  return Make(graph, {});
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
  delete graph;
  return cudaSuccess;
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t runnable) {
  delete runnable;
  return cudaSuccess;
}

cudaError_t cudaGraphAddKernelNode(cudaGraphNode_t* node, cudaGraph_t graph,
                                   const cudaGraphNode_t* before, size_t count,
                                   const cudaKernelNodeParams* kernel) {
  const niti::MutexLock lock(driver_mutex);
  return AddNode(node, graph, before, count, WorkOf(*kernel));
}

cudaError_t cudaGraphAddChildGraphNode(cudaGraphNode_t* node, cudaGraph_t graph,
                                       const cudaGraphNode_t* before, size_t count,
                                       cudaGraph_t child) {
  const niti::MutexLock lock(driver_mutex);
  return AddNode(node, graph, before, count, Joined(*child));
}

cudaError_t cudaGraphInstantiate(cudaGraphExec_t* runnable, cudaGraph_t graph,
                                 unsigned long long /*flags*/) {  // NOLINT(google-runtime-int)
  const niti::MutexLock lock(driver_mutex);
  return TheControls().refuses_graphs ? cudaErrorInvalidValue : Make(runnable, {*graph});
}

// Launches that are queued already keep what they had.
cudaError_t cudaGraphExecKernelNodeSetParams(cudaGraphExec_t runnable, cudaGraphNode_t node,
                                             const cudaKernelNodeParams* kernel) {
  const niti::MutexLock lock(driver_mutex);
  Work work = WorkOf(*kernel);
  const size_t place = reinterpret_cast<size_t>(node) - 1;
  const cudaError_t status = Outcome(work.run && place < runnable->nodes.size());
  const bool ignored = TheControls().ignores_new_arguments && runnable->was_launched;
  if (status == cudaSuccess && !ignored) runnable->nodes[place] = std::move(work);
  return status;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t runnable, cudaStream_t stream) {
  const niti::MutexLock lock(driver_mutex);
  const cudaError_t status = Outcome(!BreakCapture(stream) && TakesWork(stream));
  if (status != cudaSuccess) return status;
  const Work all = Joined(*runnable);
  if (!std::ranges::all_of(all.memory, IsAlive)) {
    ++TheControls().stale_graphs;
    return cudaErrorIllegalAddress;
  }
  ++TheControls().graph_launches;
  const bool replayed = std::exchange(runnable->was_launched, true);
  Enqueue(stream, {[run = all.run, replayed](bool /*replayed*/) { run(replayed); }});
  return status;
}
