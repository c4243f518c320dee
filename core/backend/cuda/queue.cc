#include "core/backend/cuda/queue.h"

#include <algorithm>
#include <cstdlib>
#include <string_view>
#include <utility>

#include "core/base/error.h"

namespace niti::cuda {
namespace {

constexpr size_t kLeastTasks = 4;
constexpr size_t kMostReplays = 16;

// Whether a graph's node for one can run the other.
bool AreAlike(const Task& a, const Task& b) {
  if (a.kernel != b.kernel) return false;
  if (a.kernel == nullptr) return a.bytes == b.bytes;
  return a.grid.x == b.grid.x && a.grid.y == b.grid.y && a.block.x == b.block.x;
}

// CUDA copies the argument before the call that gets these returns.
cudaKernelNodeParams NodeOf(const Task& task, void** argument) {
  cudaKernelNodeParams node{};
  node.func = const_cast<void*>(task.kernel);
  node.gridDim = task.grid;
  node.blockDim = task.block;
  node.kernelParams = argument;
  return node;
}

bool GraphsAreOn() {
  const char* variable = std::getenv("NITI_CUDA_GRAPHS");
  const std::string_view word = variable == nullptr ? "" : variable;
  if (word == "off" || word == "false" || word == "no" || word == "0") return false;
  if (word.empty() || word == "on" || word == "true" || word == "yes" || word == "1") return true;
  throw RunError("NITI_CUDA_GRAPHS is neither on nor off");
}

}  // namespace

void Check(cudaError_t status, const char* deed) {
  if (status != cudaSuccess) throw RunError("CUDA cannot ", deed, ": ", cudaGetErrorString(status));
}

Queue::Queue(int gpu) : gpu_(gpu), uses_graphs_(GraphsAreOn()) {
  Check(cudaSetDevice(gpu), "select the GPU");
  cudaStream_t stream = nullptr;
  Check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "make a stream");
  stream_.reset(stream, cudaStreamDestroy);
}

cudaStream_t Queue::stream() const {
  Check(cudaSetDevice(gpu_), "select the GPU");
  return stream_.get();
}

void Queue::Run(std::span<Task> tasks) const {
  CUstream_st* const own = stream();
  for (Task& task : tasks) {
    void* argument = task.bytes.data();
    if (task.kernel == nullptr) {
      task.call();
    } else {
      Check(cudaLaunchKernel(task.kernel, task.grid, task.block, &argument, 0, own),
            "launch a kernel");
    }
  }
}

std::shared_ptr<CUgraph_st> Queue::Captured(const Task& task) const {
  const MutexLock lock(capture_mutex);
  Check(cudaStreamBeginCapture(stream(), cudaStreamCaptureModeRelaxed), "record a graph");
  std::exception_ptr failure;
  try {
    task.call();
  } catch (...) {
    failure = std::current_exception();
  }
  cudaGraph_t graph = nullptr;
  const cudaError_t status = cudaStreamEndCapture(stream_.get(), &graph);
  std::shared_ptr<CUgraph_st> owner;
  if (graph != nullptr) owner.reset(graph, cudaGraphDestroy);
  if (failure) std::rethrow_exception(failure);
  Check(status, "record a graph");
  return owner;
}

void Queue::Build(Replay& replay) const {
  cudaGraph_t graph = nullptr;
  Check(cudaGraphCreate(&graph, 0), "make a graph");
  replay.graph.reset(graph, cudaGraphDestroy);
  replay.nodes.assign(replay.tasks.size(), nullptr);
  for (size_t i = 0; i < replay.tasks.size(); ++i) {
    Task& task = replay.tasks[i];
    const cudaGraphNode_t* before = i == 0 ? nullptr : &replay.nodes[i - 1];
    const size_t count = i == 0 ? 0 : 1;
    void* argument = task.bytes.data();
    const cudaKernelNodeParams node = NodeOf(task, &argument);
    Check(task.kernel == nullptr
              ? cudaGraphAddChildGraphNode(&replay.nodes[i], graph, before, count,
                                           Captured(task).get())
              : cudaGraphAddKernelNode(&replay.nodes[i], graph, before, count, &node),
          "add to a graph");
  }
  cudaGraphExec_t runnable = nullptr;
  Check(cudaGraphInstantiate(&runnable, graph, 0), "finish a graph");
  replay.runnable.reset(runnable, cudaGraphExecDestroy);
}

void Queue::Again(Replay& replay, std::span<Task> tasks) const {
  CUstream_st* const own = stream();
  if (!replay.runnable) Build(replay);
  for (size_t i = 0; i < tasks.size(); ++i) {
    if (tasks[i].bytes == replay.tasks[i].bytes) continue;
    void* argument = tasks[i].bytes.data();
    const cudaKernelNodeParams node = NodeOf(tasks[i], &argument);
    Check(cudaGraphExecKernelNodeSetParams(replay.runnable.get(), replay.nodes[i], &node),
          "change a graph");
    replay.tasks[i].bytes = tasks[i].bytes;
  }
  Check(cudaGraphLaunch(replay.runnable.get(), own), "launch a graph");
}

void Queue::Flush() {
  std::vector<Task> tasks = std::exchange(tasks_, {});
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  if (tasks.empty()) return;
  tasks_.reserve(tasks.size());
  if (!uses_graphs_ || tasks.size() < kLeastTasks) return Run(tasks);
  const auto known = std::ranges::find_if(replays_, [&](const Replay& replay) {
    return std::ranges::equal(replay.tasks, tasks, AreAlike);
  });
  if (known == replays_.end()) {
    Run(tasks);
    if (replays_.size() == kMostReplays) replays_.erase(replays_.begin());
    replays_.push_back({std::move(tasks)});
    return;
  }
  std::rotate(known, known + 1, replays_.end());
  try {
    Again(replays_.back(), tasks);
  } catch (const RunError& error) {
    // Launching is the last thing that can fail, so none of the tasks has run.
    cudaGetLastError();  // clears it
    uses_graphs_ = false;
    replays_.clear();
    warning_ = Concat(error.what(), "; the GPU goes on without graphs, which slows small models");
    Run(tasks);
  }
}

void Queue::BeforeFree() noexcept {
  try {
    Flush();
  } catch (...) {
    failure_ = std::current_exception();
  }
  replays_.clear();
}

}  // namespace niti::cuda
