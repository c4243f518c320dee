#ifndef NITI_CORE_BACKEND_CUDA_QUEUE_H_
#define NITI_CORE_BACKEND_CUDA_QUEUE_H_

#include <cuda_runtime.h>

#include <array>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "core/base/mutex.h"

namespace niti::cuda {

// Throws a RunError that names the deed.
void Check(cudaError_t status, const char* deed);

// Held during a capture, and by any call that waits for the whole device, since that would break a
// capture on another thread.
inline Mutex capture_mutex;  // guards no data: it orders calls to the driver

// A kernel with its one argument, or else a call that queues work of a library's.
struct Task {
  static constexpr size_t kMostBytes = 576;

  const void* kernel = nullptr;
  dim3 grid;
  dim3 block;
  // The argument, or all that the call's work depends on.
  alignas(16) std::array<char, kMostBytes> bytes{};
  std::function<void()> call;
};

// Work for a stream, which is held until the host needs it done. A small model's step is bound by
// the cost of launching, so a run of tasks that comes a second time becomes a graph, and from then
// on is one launch. Only the arguments that have changed, such as random keys, are set anew. There
// are no graphs once one has failed, or with NITI_CUDA_GRAPHS=off.
class Queue {
 public:
  explicit Queue(int gpu);

  // Also makes this the calling thread's GPU, since a back end may move between threads.
  cudaStream_t stream() const;

  // Whether this is the first time that it is asked about this kernel.
  bool IsNew(const void* kernel) { return kernels_.insert(kernel).second; }

  Task& Add() { return tasks_.emplace_back(); }

  // Hands the tasks to the stream.
  void Flush();
  // Before memory is freed: flushes the tasks, and drops the graphs, which hold addresses. A
  // failure is thrown by the next Flush.
  void BeforeFree() noexcept;

  // Why it has stopped using graphs, once. Otherwise empty.
  std::string TakeWarning() { return std::exchange(warning_, ""); }

 private:
  struct Replay {
    std::vector<Task> tasks;
    std::shared_ptr<CUgraph_st> graph;
    std::shared_ptr<CUgraphExec_st> runnable;
    std::vector<cudaGraphNode_t> nodes;
  };

  void Run(std::span<Task> tasks) const;
  std::shared_ptr<CUgraph_st> Captured(const Task& task) const;
  void Build(Replay& replay) const;
  void Again(Replay& replay, std::span<Task> tasks) const;

  int gpu_;
  bool uses_graphs_;
  std::string warning_;
  std::shared_ptr<CUstream_st> stream_;
  std::set<const void*> kernels_;
  std::vector<Task> tasks_;
  std::vector<Replay> replays_;  // the last used is last
  std::exception_ptr failure_;
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_QUEUE_H_
