#include "core/backend/cuda/device.h"

#include <algorithm>
#include <cstring>

#include "core/base/error.h"

namespace niti::cuda {
namespace {

constexpr size_t kRingBytes = 32 << 20;

}  // namespace

Device::Device(int index) {
  int count = 0;
  Check(cudaGetDeviceCount(&count), "find a GPU");
  if (index >= count)
    throw RunError("there is no GPU ", index, "; this machine has ", count, ", counted from 0");
  cudaDeviceProp properties{};
  Check(cudaGetDeviceProperties(&properties, index), "describe the GPU");
  major_version_ = properties.major;
  description_ = Concat(&properties.name[0], " (sm_", properties.major, properties.minor, ")");
  if (properties.major * 10 + properties.minor < 75)
    throw RunError(description_, " is older than sm_75");
  queue_ = std::make_shared<Queue>(index);
  void* ring = nullptr;
  Check(cudaMallocHost(&ring, kRingBytes), "pin 32 MiB of host memory");
  ring_.reset(ring, [](void* own) {
    const MutexLock lock(capture_mutex);
    cudaFreeHost(own);
  });
}

Buffer Device::Allocate(size_t bytes) const {
  queue_->Flush();
  CUstream_st* const stream = queue_->stream();
  void* memory = nullptr;
  const cudaError_t status = cudaMalloc(&memory, std::max<size_t>(bytes, 1));
  if (status == cudaErrorMemoryAllocation) {
    cudaGetLastError();  // clears it
    size_t free = 0;
    size_t total = 0;
    Check(cudaMemGetInfo(&free, &total), "measure the GPU's memory");
    throw OutOfMemory("the GPU is out of memory: a buffer needs ", CeilDiv<size_t>(bytes, 1 << 20),
                      " MiB, and ", free >> 20, " of ", total >> 20,
                      " MiB are free; try a smaller --batch");
  }
  Check(status, "allocate memory");
  Buffer buffer(memory, [queue = std::weak_ptr(queue_)](void* own) {
    if (const std::shared_ptr<Queue> alive = queue.lock()) alive->BeforeFree();
    const MutexLock lock(capture_mutex);
    cudaFree(own);
  });
  Check(cudaMemsetAsync(memory, 0, bytes, stream), "clear memory");
  return buffer;
}

void Device::Zero(void* memory, size_t bytes) const {
  Call(std::array<uintptr_t, 3>{0, reinterpret_cast<uintptr_t>(memory), bytes},
       [=, queue = queue_.get()] {
         Check(cudaMemsetAsync(memory, 0, bytes, queue->stream()), "clear memory");
       });
}

void Device::Upload(void* to, const void* from, size_t bytes) {
  queue_->Flush();
  for (size_t done = 0; done < bytes;) {
    if (ring_used_ == kRingBytes) {
      Wait();
      ring_used_ = 0;
    }
    const size_t count = std::min(bytes - done, kRingBytes - ring_used_);
    char* staged = static_cast<char*>(ring_.get()) + ring_used_;
    std::memcpy(staged, static_cast<const char*>(from) + done, count);
    Check(cudaMemcpyAsync(static_cast<char*>(to) + done, staged, count, cudaMemcpyHostToDevice,
                          queue_->stream()),
          "copy to the GPU");
    ring_used_ += RoundUp<size_t>(count, 256);
    done += count;
  }
}

void Device::Download(void* to, const void* from, size_t bytes) const {
  queue_->Flush();
  if (bytes > 0)
    Check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDeviceToHost, queue_->stream()),
          "copy from the GPU");
  Wait();
}

void Device::Wait() const {
  queue_->Flush();
  Check(cudaStreamSynchronize(queue_->stream()), "finish its work");
}

}  // namespace niti::cuda
