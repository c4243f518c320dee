// What the stand-in's parts share. Every call from outside holds the one lock, so threads take
// turns.

#ifndef NITI_TESTS_CUDA_STAND_IN_DRIVER_H_
#define NITI_TESTS_CUDA_STAND_IN_DRIVER_H_

#include <cuda_runtime.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "core/base/mutex.h"
#include "tests/cuda/stand_in/controls.h"

namespace niti::stand_in {

inline RecursiveMutex driver_mutex;

// Counts a call, and says whether it is the one to fail.
inline bool NextCallFails() NITI_REQUIRES(driver_mutex) {
  return TheControls().calls++ == TheControls().failing_call;
}

inline cudaError_t Outcome(bool valid) NITI_REQUIRES(driver_mutex) {
  if (NextCallFails()) return cudaErrorUnknown;
  return valid ? cudaSuccess : cudaErrorInvalidValue;
}

template <typename T>
cudaError_t Make(T** handle, T value) NITI_REQUIRES(driver_mutex) {
  const cudaError_t status = Outcome(true);
  if (status == cudaSuccess) *handle = new T(std::move(value));
  return status;
}

// Memory. An allocation's number is never given again, although its address is.
using Allocation = int64_t;

bool IsOnDevice(const void* memory, size_t bytes);
// 0 for an address that is in none.
Allocation AllocationAt(const void* address);
bool IsAlive(Allocation allocation);
// Device memory can be touched only inside this.
void WithMemoryOpen(const std::function<void()>& body);
void CountLaunch();

// One launch, with the memory that it has addresses in.
struct Work {
  std::function<void(bool replayed)> run;  // `replayed` in a graph that has been launched before
  std::vector<Allocation> memory;
};

// Its `run` is empty if the kernel cannot be launched so.
Work WorkOf(const cudaKernelNodeParams& kernel);
void RunGrid(const dim3& grid, const dim3& block, const std::function<void()>& thread);

// Whether the stream exists, is of the calling thread's GPU, and has no broken capture.
bool TakesWork(cudaStream_t stream);
// Work is put off until the host waits for it, as on a real stream, or else it is captured.
void Enqueue(cudaStream_t stream, Work work);
// Breaks the stream's capture if it has one, and says whether it had.
bool BreakCapture(cudaStream_t stream);
// As the driver does, this finishes every stream's work and breaks every capture.
void SynchroniseDevice();

}  // namespace niti::stand_in

// NOLINTBEGIN: the names are CUDA's
// A chain: niti makes no other graphs.
struct CUgraph_st {
  std::vector<niti::stand_in::Work> nodes;
};

struct CUstream_st {
  int device = 0;
  std::vector<std::function<void()>> pending;
  std::unique_ptr<CUgraph_st> captured;
  bool is_broken = false;  // its capture is
};
// NOLINTEND

#endif  // NITI_TESTS_CUDA_STAND_IN_DRIVER_H_
