// Devices, streams, events and launches. Each stream has its own work, and waiting for one runs no
// other's.

#include <algorithm>
#include <cstring>
#include <map>

#include "tests/cuda/stand_in/driver.h"

// NOLINTNEXTLINE(readability-identifier-naming): the name is CUDA's
struct CUevent_st {
  std::shared_ptr<int64_t> microseconds = std::make_shared<int64_t>(-1);
};

namespace niti::stand_in {
namespace {

struct LoadedKernel {
  StandInBinder bind;
  size_t argument_bytes;
};

std::set<cudaStream_t> streams;
std::map<const void*, LoadedKernel> kernels;
thread_local int current_device = 0;

void Drain(cudaStream_t stream) {
  if (stream->pending.empty()) return;
  WithMemoryOpen([&] {
    for (const auto& work : std::exchange(stream->pending, {})) work();
  });
}

cudaError_t EnqueueIf(bool valid, cudaStream_t stream, Work work) NITI_REQUIRES(driver_mutex) {
  const cudaError_t status = Outcome(valid && TakesWork(stream));
  if (status == cudaSuccess) Enqueue(stream, std::move(work));
  return status;
}

}  // namespace

bool TakesWork(cudaStream_t stream) {
  return streams.contains(stream) && stream->device == current_device && !stream->is_broken;
}

void Enqueue(cudaStream_t stream, Work work) {
  if (stream->captured) return stream->captured->nodes.push_back(std::move(work));
  ++TheControls().submissions;
  stream->pending.emplace_back([run = std::move(work.run)] {
    CountLaunch();
    run(false);
  });
}

bool BreakCapture(cudaStream_t stream) {
  if (!streams.contains(stream) || !stream->captured) return false;
  if (!std::exchange(stream->is_broken, true)) ++TheControls().broken_captures;
  return true;
}

void SynchroniseDevice() {
  for (cudaStream_t stream : streams) {
    BreakCapture(stream);
    Drain(stream);
  }
}

Work WorkOf(const cudaKernelNodeParams& kernel) {
  const dim3 grid = kernel.gridDim;
  const dim3 block = kernel.blockDim;
  const auto loaded = kernels.find(kernel.func);
  if (loaded == kernels.end() || grid.x == 0 || grid.x > INT32_MAX || grid.y == 0 ||
      grid.y > 65535 || block.x * block.y == 0 || block.x * block.y > 1024)
    return {};
  const auto* argument = static_cast<const char*>(kernel.kernelParams[0]);
  Work work{[=, thread = loaded->second.bind(kernel.func, argument)](bool /*replayed*/) {
    RunGrid(grid, block, thread);
  }};
  for (size_t at = 0; at + sizeof(void*) <= loaded->second.argument_bytes; at += sizeof(void*)) {
    const void* address = nullptr;
    std::memcpy(static_cast<void*>(&address), argument + at, sizeof address);
    if (const Allocation allocation = AllocationAt(address)) work.memory.push_back(allocation);
  }
  return work;
}

}  // namespace niti::stand_in

using namespace niti::stand_in;  // NOLINT(google-build-using-namespace)

const char* cudaGetErrorString(cudaError_t status) {
  if (status == cudaErrorStreamCaptureInvalidated) return "the capture was invalidated";
  if (status == cudaErrorIllegalAddress) return "an illegal memory access was encountered";
  return status == cudaErrorUnknown ? "injected failure" : "invalid argument";
}

cudaError_t cudaGetLastError() { return cudaSuccess; }

cudaError_t cudaGetDeviceCount(int* count) {
  const niti::MutexLock lock(driver_mutex);
  *count = TheControls().devices;
  return Outcome(true);
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device) {
  const niti::MutexLock lock(driver_mutex);
  *properties = {"Stand-in", TheControls().version / 10, TheControls().version % 10};
  return Outcome(device < TheControls().devices);
}

cudaError_t cudaSetDevice(int device) {
  const niti::MutexLock lock(driver_mutex);
  const cudaError_t status = Outcome(device < TheControls().devices);
  if (status == cudaSuccess) current_device = device;
  return status;
}

cudaError_t cudaDeviceSynchronize() {
  const niti::MutexLock lock(driver_mutex);
  SynchroniseDevice();
  return cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  const niti::MutexLock lock(driver_mutex);
  const cudaError_t status = Make(stream, {current_device});
  if (status == cudaSuccess) streams.insert(*stream);
  TheControls().most_streams = std::max(TheControls().most_streams, std::ssize(streams));
  return status;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  const niti::MutexLock lock(driver_mutex);
  if (streams.erase(stream) == 0) return cudaErrorInvalidValue;
  Drain(stream);
  delete stream;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  const niti::MutexLock lock(driver_mutex);
  ++TheControls().waits;
  const bool valid = streams.contains(stream) && !BreakCapture(stream);
  if (valid) Drain(stream);
  return Outcome(valid);
}

cudaError_t cudaMemsetAsync(void* memory, int value, size_t bytes, cudaStream_t stream) {
  const niti::MutexLock lock(driver_mutex);
  const auto clear = [=](bool /*replayed*/) {
    Touch(memory, bytes, true);
    std::memset(memory, value, bytes);
  };
  return EnqueueIf(IsOnDevice(memory, bytes), stream, {clear, {AllocationAt(memory)}});
}

// A copy to pageable host memory is over when the call returns.
cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  const niti::MutexLock lock(driver_mutex);
  const bool upward = kind == cudaMemcpyHostToDevice;
  if (!upward) BreakCapture(stream);
  const cudaError_t status =
      EnqueueIf(IsOnDevice(to, bytes) == upward && IsOnDevice(from, bytes) != upward, stream,
                {[=](bool /*replayed*/) { std::memcpy(to, from, bytes); }});
  if (!upward && status == cudaSuccess) Drain(stream);
  return status;
}

cudaError_t StandInLoad(const void* kernel, StandInBinder bind, size_t argument_bytes) {
  const niti::MutexLock lock(driver_mutex);
  kernels[kernel] = {bind, argument_bytes};
  return Outcome(argument_bytes <= 4096);
}

cudaError_t cudaLaunchKernel(const void* kernel, dim3 grid, dim3 block, void** arguments,
                             size_t /*shared*/, cudaStream_t stream) {
  const niti::MutexLock lock(driver_mutex);
  Work work = WorkOf({const_cast<void*>(kernel), grid, block, arguments});
  return work.run ? EnqueueIf(true, stream, std::move(work)) : cudaErrorInvalidConfiguration;
}

cudaError_t cudaEventCreate(cudaEvent_t* event) {
  const niti::MutexLock lock(driver_mutex);
  return Make(event, {});
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  const niti::MutexLock lock(driver_mutex);
  const cudaError_t status = Outcome(TakesWork(stream) && !stream->captured);
  if (status == cudaSuccess) {
    stream->pending.emplace_back(
        [time = event->microseconds] { *time = TheControls().microseconds; });
  }
  return status;
}

cudaError_t cudaEventElapsedTime(float* milliseconds, cudaEvent_t start, cudaEvent_t end) {
  const niti::MutexLock lock(driver_mutex);
  *milliseconds = static_cast<float>(*end->microseconds - *start->microseconds) / 1000;
  return Outcome(*start->microseconds >= 0 && *end->microseconds >= 0);
}
