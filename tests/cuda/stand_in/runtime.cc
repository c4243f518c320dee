#include <cuda_runtime.h>
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include <cstdlib>
#include <cstring>
#include <map>
#include <utility>
#include <vector>

#include "tests/cuda/stand_in/controls.h"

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

}  // namespace

Controls& TheControls() {
  static Controls controls{.miscalculates = std::getenv("STAND_IN_MISCALCULATES") != nullptr};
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

void Enqueue(std::function<void()> work) { TheGpu().queue.push_back(std::move(work)); }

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
  return Outcome(stream != nullptr);
}

cudaError_t cudaMemsetAsync(void* memory, int value, size_t bytes, cudaStream_t stream) {
  return EnqueueIf(stream != nullptr && IsOnDevice(memory, bytes),
                   [=] { std::memset(memory, value, bytes); });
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

// Blocks run in reverse, since a kernel may not depend on their order.
cudaError_t StandInLaunch(const cudaLaunchConfig_t& config, std::function<void()> thread) {
  const dim3 grid = config.gridDim;
  const dim3 block = config.blockDim;
  if (grid.x * grid.y == 0 || grid.y > 65535 || block.x * block.y == 0 || block.x * block.y > 1024)
    return cudaErrorInvalidConfiguration;
  return EnqueueIf(config.stream != nullptr, [=, thread = std::move(thread)] {
    gridDim = grid;
    blockDim = block;
    for (unsigned b = grid.x * grid.y; b-- > 0;) {
      blockIdx = {b % grid.x, b / grid.x};
      for (unsigned t = 0; t < block.x * block.y; ++t) {
        threadIdx = {t % block.x, t / block.x};
        thread();
      }
    }
  });
}
