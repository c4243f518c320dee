#include <cuda_runtime.h>
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include <array>
#include <cstdlib>
#include <cstring>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "tests/cuda/stand_in/controls.h"

// NOLINTBEGIN: the names are CUDA's
struct CUevent_st {
  int64_t microseconds = -1;
};

// A chain: niti makes no other graphs.
struct CUgraph_st {
  std::vector<std::function<void()>> nodes;
};

struct CUgraphExec_st : CUgraph_st {};
// NOLINTEND

namespace niti::stand_in {
namespace {

constexpr size_t kAddressSpace = size_t{16} << 30;

// Blocks are never reused while any is held, and the gaps between them are poisoned.
struct Gpu {
  char* base = static_cast<char*>(
      mmap(nullptr, kAddressSpace, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
  size_t top = 0;
  std::map<const char*, size_t> blocks;
  std::vector<std::function<void()>> queue;
  std::unique_ptr<CUgraph_st> captured;
  std::map<const void*, StandInBinder> kernels;
  // For each sector, the last launch that read it, and the last that wrote it.
  std::array<uint16_t*, 2> touched{};
  uint16_t launch = 0;
};

Gpu& TheGpu() {
  static Gpu gpu;
  return gpu;
}

void Drain() {
  Gpu& gpu = TheGpu();
  mprotect(gpu.base, gpu.top, PROT_READ | PROT_WRITE);
  for (const auto& work : std::exchange(gpu.queue, {})) work();
  mprotect(gpu.base, gpu.top, PROT_NONE);
}

cudaError_t Outcome(bool valid) {
  if (NextCallFails()) return cudaErrorUnknown;
  return valid ? cudaSuccess : cudaErrorInvalidValue;
}

cudaError_t EnqueueIf(bool valid, std::function<void()> work) {
  const cudaError_t status = Outcome(valid);
  if (status == cudaSuccess) Enqueue(std::move(work));
  return status;
}

std::function<void()> AsLaunch(std::function<void()> work) {
  return [work = std::move(work)] {
    ++TheControls().launches;
    ++TheGpu().launch;
    work();
  };
}

// Empty if it cannot be launched.
std::function<void()> WorkOf(const cudaKernelNodeParams& node) {
  const dim3 grid = node.gridDim;
  const dim3 block = node.blockDim;
  const auto kernel = TheGpu().kernels.find(node.func);
  if (kernel == TheGpu().kernels.end() || grid.x * grid.y == 0 || grid.y > 65535 ||
      block.x * block.y == 0 || block.x * block.y > 1024)
    return nullptr;
  return [=, thread = kernel->second(node.func, node.kernelParams[0])] {
    RunGrid(grid, block, thread);
  };
}

// A node's handle is its place in the chain, from 1.
cudaError_t AddNode(cudaGraphNode_t* node, cudaGraph_t graph, const cudaGraphNode_t* before,
                    size_t count, std::function<void()> work) {
  const size_t last = count == 0 ? 0 : reinterpret_cast<size_t>(*before);
  const cudaError_t status = Outcome(work && count <= 1 && last == graph->nodes.size());
  if (status != cudaSuccess) return status;
  graph->nodes.push_back(std::move(work));
  *node = reinterpret_cast<cudaGraphNode_t>(last + 1);  // NOLINT(performance-no-int-to-ptr)
  return status;
}

std::function<void()> AllOf(const CUgraph_st& graph) {
  return [nodes = graph.nodes] {
    for (const auto& work : nodes) work();
  };
}

template <typename T>
cudaError_t Make(T** handle, T value) {
  const cudaError_t status = Outcome(true);
  if (status == cudaSuccess) *handle = new T(std::move(value));
  return status;
}

template <typename T>
cudaError_t Unmake(T* handle) {
  delete handle;
  return cudaSuccess;
}

}  // namespace

Traffic& TheTraffic() {
  static Traffic traffic;
  return traffic;
}

void Touch(const void* memory, size_t bytes, bool writes) {
  constexpr size_t kSector = 32;
  static Gpu& gpu = TheGpu();
  static Traffic& traffic = TheTraffic();
  const size_t at = reinterpret_cast<uintptr_t>(memory) - reinterpret_cast<uintptr_t>(gpu.base);
  if (at >= kAddressSpace || !traffic.counts || bytes == 0) return;
  uint16_t*& touched = gpu.touched[writes ? 1 : 0];
  if (touched == nullptr) touched = static_cast<uint16_t*>(std::calloc(kAddressSpace / kSector, 2));
  for (size_t sector = at / kSector; sector <= (at + bytes - 1) / kSector; ++sector)
    traffic.bytes += std::exchange(touched[sector], gpu.launch) == gpu.launch ? 0 : kSector;
}

Controls& TheControls() {
  static Controls controls{.refuses_plans = std::getenv("STAND_IN_REFUSES") != nullptr,
                           .miscalculates = std::getenv("STAND_IN_MISCALCULATES") != nullptr};
  return controls;
}

bool NextCallFails() { return TheControls().calls++ == TheControls().failing_call; }

bool IsOnDevice(const void* memory, size_t bytes) {
  const auto* first = static_cast<const char*>(memory);
  auto block = TheGpu().blocks.upper_bound(first);
  if (block == TheGpu().blocks.begin()) return false;
  --block;
  return first + bytes <= block->first + block->second;
}

size_t BytesInUse() {
  size_t bytes = 0;
  for (const auto& [start, size] : TheGpu().blocks) bytes += size;
  return bytes;
}

void Enqueue(std::function<void()> work) {
  Gpu& gpu = TheGpu();
  TheControls().submissions += gpu.captured ? 0 : 1;
  (gpu.captured ? gpu.captured->nodes : gpu.queue).push_back(AsLaunch(std::move(work)));
}

}  // namespace niti::stand_in

using namespace niti::stand_in;  // NOLINT(google-build-using-namespace)

const char* cudaGetErrorString(cudaError_t status) {
  return status == cudaErrorUnknown ? "injected failure" : "invalid argument";
}

cudaError_t cudaGetLastError() { return cudaSuccess; }

cudaError_t cudaGetDeviceCount(int* count) {
  *count = TheControls().devices;
  return Outcome(true);
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device) {
  *properties = {"Stand-in", TheControls().version / 10, TheControls().version % 10};
  return Outcome(device < TheControls().devices);
}

cudaError_t cudaSetDevice(int device) { return Outcome(device < TheControls().devices); }

cudaError_t cudaMemGetInfo(size_t* free, size_t* total) {
  *total = TheControls().memory;
  *free = *total - BytesInUse();
  return Outcome(true);
}

cudaError_t cudaMalloc(void** memory, size_t bytes) {
  if (NextCallFails()) return cudaErrorUnknown;
  if (BytesInUse() + bytes > TheControls().memory) return cudaErrorMemoryAllocation;
  ++TheControls().allocations;
  Gpu& gpu = TheGpu();
  char* block = gpu.base + gpu.top;
  const size_t span = (bytes / 256 + 2) * 256;
  gpu.top += span;
  gpu.blocks[block] = bytes;
  ASAN_POISON_MEMORY_REGION(block, span);
  ASAN_UNPOISON_MEMORY_REGION(block, bytes);
  Enqueue([=] { std::memset(block, 0xA5, bytes); });
  *memory = block;
  return cudaSuccess;
}

cudaError_t cudaFree(void* memory) {
  Gpu& gpu = TheGpu();
  if (!gpu.queue.empty()) Drain();
  const auto block = gpu.blocks.extract(static_cast<const char*>(memory));
  if (!block) std::abort();
  ASAN_POISON_MEMORY_REGION(memory, block.mapped());
  if (gpu.blocks.empty()) gpu.top = 0;
  return cudaSuccess;
}

cudaError_t cudaMallocHost(void** memory, size_t bytes) {
  if (NextCallFails()) return cudaErrorUnknown;
  *memory = std::malloc(bytes);
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void* memory) {
  Drain();
  std::free(memory);
  return cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  static CUstream_st the_stream;
  *stream = &the_stream;
  return Outcome(true);
}

cudaError_t cudaStreamDestroy(cudaStream_t /*stream*/) { return cudaSuccess; }

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  ++TheControls().waits;
  Drain();
  return Outcome(stream != nullptr && !TheGpu().captured);
}

cudaError_t cudaMemsetAsync(void* memory, int value, size_t bytes, cudaStream_t stream) {
  return EnqueueIf(stream != nullptr && IsOnDevice(memory, bytes), [=] {
    Touch(memory, bytes, true);
    std::memset(memory, value, bytes);
  });
}

// A copy to pageable host memory is over when the call returns.
cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  const bool upward = kind == cudaMemcpyHostToDevice;
  const cudaError_t status = EnqueueIf(
      stream != nullptr && IsOnDevice(to, bytes) == upward && IsOnDevice(from, bytes) != upward,
      [=] { std::memcpy(to, from, bytes); });
  if (!upward) Drain();
  return status;
}

cudaError_t StandInLoad(const void* kernel, StandInBinder bind) {
  TheGpu().kernels[kernel] = bind;
  return Outcome(true);
}

cudaError_t cudaLaunchKernel(const void* kernel, dim3 grid, dim3 block, void** arguments,
                             size_t /*shared*/, cudaStream_t stream) {
  const std::function<void()> work = WorkOf({const_cast<void*>(kernel), grid, block, arguments});
  return work ? EnqueueIf(stream != nullptr, work) : cudaErrorInvalidConfiguration;
}

cudaError_t cudaEventCreate(cudaEvent_t* event) { return Make(event, {}); }

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  Drain();
  return Unmake(event);
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  return EnqueueIf(stream != nullptr, [=] { event->microseconds = TheControls().microseconds; });
}

cudaError_t cudaEventElapsedTime(float* milliseconds, cudaEvent_t start, cudaEvent_t end) {
  *milliseconds = static_cast<float>(end->microseconds - start->microseconds) / 1000;
  return Outcome(start->microseconds >= 0 && end->microseconds >= 0);
}

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode /*mode*/) {
  const cudaError_t status = Outcome(stream != nullptr && !TheGpu().captured);
  if (status == cudaSuccess) TheGpu().captured = std::make_unique<CUgraph_st>();
  return status;
}

cudaError_t cudaStreamEndCapture(cudaStream_t /*stream*/, cudaGraph_t* graph) {
  const std::unique_ptr<CUgraph_st> captured = std::move(TheGpu().captured);
  return captured ? Make(graph, *captured) : cudaErrorInvalidValue;
}

cudaError_t cudaGraphCreate(cudaGraph_t* graph, unsigned /*flags*/) { return Make(graph, {}); }
cudaError_t cudaGraphDestroy(cudaGraph_t graph) { return Unmake(graph); }
cudaError_t cudaGraphExecDestroy(cudaGraphExec_t runnable) { return Unmake(runnable); }

cudaError_t cudaGraphAddKernelNode(cudaGraphNode_t* node, cudaGraph_t graph,
                                   const cudaGraphNode_t* before, size_t count,
                                   const cudaKernelNodeParams* kernel) {
  const std::function<void()> work = WorkOf(*kernel);
  return AddNode(node, graph, before, count, work ? AsLaunch(work) : nullptr);
}

cudaError_t cudaGraphAddChildGraphNode(cudaGraphNode_t* node, cudaGraph_t graph,
                                       const cudaGraphNode_t* before, size_t count,
                                       cudaGraph_t child) {
  return AddNode(node, graph, before, count, AllOf(*child));
}

cudaError_t cudaGraphInstantiate(cudaGraphExec_t* runnable, cudaGraph_t graph,
                                 unsigned long long /*flags*/) {  // NOLINT(google-runtime-int)
  return Make(runnable, {*graph});
}

// Launches that are queued already keep what they had.
cudaError_t cudaGraphExecKernelNodeSetParams(cudaGraphExec_t runnable, cudaGraphNode_t node,
                                             const cudaKernelNodeParams* kernel) {
  const std::function<void()> work = WorkOf(*kernel);
  if (work) runnable->nodes.at(reinterpret_cast<size_t>(node) - 1) = AsLaunch(work);
  return Outcome(work != nullptr);
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t runnable, cudaStream_t stream) {
  const cudaError_t status = Outcome(stream != nullptr && !TheGpu().captured);
  if (status != cudaSuccess) return status;
  ++TheControls().submissions;
  TheGpu().queue.push_back(AllOf(*runnable));
  return status;
}
