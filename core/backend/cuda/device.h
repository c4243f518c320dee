#ifndef NITI_CORE_BACKEND_CUDA_DEVICE_H_
#define NITI_CORE_BACKEND_CUDA_DEVICE_H_

#include <cuda_runtime.h>

#include <cstdint>
#include <cstring>
#include <memory>
#include <string>
#include <utility>

#include "core/backend/backend.h"
#include "core/backend/cuda/queue.h"

namespace niti::cuda {

// One GPU, with one stream on which all work is queued in order.
class Device {
 public:
  // Throws RunError if there is no such GPU, or it is too old.
  explicit Device(int index);

  const std::string& description() const { return description_; }
  int major_version() const { return major_version_; }

  Queue& queue() const { return *queue_; }

  // Queues a call to a library. Two with equal signatures must do the same.
  template <typename Signature>
  void Call(const Signature& signature, std::function<void()> call) const {
    Task& task = queue_->Add();
    std::memcpy(task.bytes.data(), &signature, sizeof signature);
    task.call = std::move(call);
  }

  // Zeroed, and aligned to 256 bytes.
  Buffer Allocate(size_t bytes) const;
  void Zero(void* memory, size_t bytes) const;

  // Copies through a ring of pinned memory, so the host waits only when it is a whole ring ahead.
  void Upload(void* to, const void* from, size_t bytes);
  void Download(void* to, const void* from, size_t bytes) const;
  void Wait() const;

 private:
  int major_version_ = 0;
  std::string description_;
  std::shared_ptr<void> ring_;
  size_t ring_used_ = 0;
  std::shared_ptr<Queue> queue_;
};

// Device memory that operations share. It grows while layers are planned, or at most in the first
// step.
class Scratch {
 public:
  void Reserve(const Device& device, int64_t bytes) {
    if (bytes <= size_) return;
    device.queue().Flush();
    buffer_.reset();
    size_ = 0;
    buffer_ = device.Allocate(bytes);
    size_ = bytes;
  }

  template <typename T>
  T* get() const {
    return static_cast<T*>(buffer_.get());
  }

 private:
  Buffer buffer_;
  int64_t size_ = 0;
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_DEVICE_H_
