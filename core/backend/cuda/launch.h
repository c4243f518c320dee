// A kernel is a body that every thread calls. Most are cells: a body that is called once for each
// place in a grid, and shares nothing. The others are launched in blocks of kThreads.

#ifndef NITI_CORE_BACKEND_CUDA_LAUNCH_H_
#define NITI_CORE_BACKEND_CUDA_LAUNCH_H_

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "core/arith/bits.h"
#include "core/backend/cuda/device.h"

#ifdef __CUDACC__
#define NITI_UNROLL _Pragma("unroll")
#else
#define NITI_UNROLL
#endif

namespace niti::cuda {

inline constexpr int kThreads = 256;

// What CUDA's 64-bit atomics take.
using Word = unsigned long long;  // NOLINT(google-runtime-int)

// Neighbouring values that move in one instruction.
template <typename T, int kCount>
struct alignas(Min<size_t>(16, sizeof(T) * kCount)) Run {
  T at[kCount];
};

template <int kCount, typename T>
__device__ __forceinline__ Run<T, kCount> LoadRun(const T* from) {
  return *reinterpret_cast<const Run<T, kCount>*>(from);
}

template <int kCount, typename T>
__device__ __forceinline__ void StoreRun(T* to, const Run<T, kCount>& run) {
  *reinterpret_cast<Run<T, kCount>*>(to) = run;
}

// Divides numbers below 2^31 by a multiplication, since a GPU has no instruction for it. From
// Granlund and Montgomery, "Division by Invariant Integers using Multiplication", 1994.
class Divisor {
 public:
  struct Result {
    uint32_t quotient;
    uint32_t remainder;
  };

  Divisor(int64_t value = 1)  // NOLINT(google-explicit-constructor)
      : value_(static_cast<uint32_t>(value)),
        shift_(BitWidth(value - 1)),
        factor_(static_cast<uint32_t>((((uint64_t{1} << shift_) - value) << 32) / value + 1)) {}

  NITI_INLINE uint32_t value() const { return value_; }

  NITI_INLINE Result Of(uint32_t number) const {
    const uint32_t quotient =
        (static_cast<uint32_t>(uint64_t{number} * factor_ >> 32) + number) >> shift_;
    return {quotient, number - quotient * value_};
  }

 private:
  uint32_t value_;
  uint32_t shift_;
  uint32_t factor_;
};

// Told that two blocks at once are enough, the compiler spills no register to fit more.
template <typename Body>
__global__ void __launch_bounds__(kThreads, 2) RunBody(const __grid_constant__ Body body) {
  body();
}

template <typename Body>
void Enqueue(const Device& device, dim3 grid, dim3 block, Body body) {
  static_assert(sizeof body <= Task::kMostBytes && std::is_trivially_copyable_v<Body>);
  void (*const kernel)(Body) = RunBody<Body>;
  if (device.queue().IsNew(reinterpret_cast<const void*>(kernel))) {
    // This loads its code, and fails if there is none for this GPU.
    cudaFuncAttributes attributes{};
    device.queue().stream();
    Check(cudaFuncGetAttributes(&attributes, kernel), "load a kernel");
  }
  Task& task = device.queue().Add();
  task.kernel = reinterpret_cast<const void*>(kernel);
  task.grid = grid;
  task.block = block;
#if __has_builtin(__builtin_clear_padding)
  // Arguments are compared as bytes, and what the stack left in their padding would seem a change.
  __builtin_clear_padding(&body);
#endif
  std::memcpy(task.bytes.data(), &body, sizeof body);
}

template <typename Body>
void LaunchBlocks(const Device& device, int64_t blocks, const Body& body) {
  if (blocks > 0) Enqueue(device, dim3(blocks), dim3(kThreads), body);
}

template <typename Body>
struct Cells {
  Body body;
  uint32_t rows;
  uint32_t columns;

  __device__ void operator()() const {
    for (uint32_t row = blockIdx.y * blockDim.y + threadIdx.y; row < rows;
         row += gridDim.y * blockDim.y) {
      for (uint32_t column = blockIdx.x * blockDim.x + threadIdx.x; column < columns;
           column += gridDim.x * blockDim.x)
        body(row, column);
    }
  }
};

// Queues body(row, column). Neighbouring threads get neighbouring columns.
template <typename Body>
void Launch(const Device& device, int64_t rows, int64_t columns, const Body& body) {
  if (rows == 0 || columns == 0) return;
  constexpr int64_t kMostBlocks = 8192;
  const int64_t width = std::min<int64_t>(kThreads, int64_t{1} << BitWidth(columns - 1));
  const int64_t across = std::min(kMostBlocks, CeilDiv(columns, width));
  const int64_t down = std::min(CeilDiv(kMostBlocks, across), CeilDiv(rows, kThreads / width));
  Enqueue(device, dim3(across, down), dim3(width, kThreads / width),
          Cells<Body>{body, static_cast<uint32_t>(rows), static_cast<uint32_t>(columns)});
}

// Calls launch(width), with the widest run as a constant if `count` is whole runs, and otherwise 1.
template <int kWidest, typename Launcher>
void InRuns(int64_t count, const Launcher& launch) {
  if (count % kWidest == 0) return launch(std::integral_constant<int, kWidest>());
  launch(std::integral_constant<int, 1>());
}

// Adds every thread's bits to a range with one atomic, and gives them all the range so far. Every
// thread of the block must call it, once.
template <typename T>
__device__ __forceinline__ T JoinRange(T* range, T bits) {
  __shared__ T joined;
  if (threadIdx.x == 0) joined = 0;
  __syncthreads();
  // A stale read costs a needless atomic, and never a wrong result.
  if ((bits & ~joined) != 0) atomicOr(&joined, bits);
  __syncthreads();
  if (threadIdx.x == 0) joined |= atomicOr(range, joined);
  __syncthreads();
  return joined;
}

__device__ __forceinline__ void AddTo(int64_t* total, int64_t value) {
  atomicAdd(reinterpret_cast<Word*>(total), static_cast<Word>(value));
}

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_LAUNCH_H_
