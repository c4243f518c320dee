// Every kernel is a body that is called once for each cell of a grid. Bodies use no shared memory
// and no barriers, so the tests can also run them on a CPU, one thread after another.

#ifndef NITI_CORE_BACKEND_CUDA_LAUNCH_H_
#define NITI_CORE_BACKEND_CUDA_LAUNCH_H_

#include <algorithm>
#include <cstdint>

#include "core/arith/bits.h"
#include "core/backend/cuda/device.h"

namespace niti::cuda {

// What CUDA's 64-bit atomics take.
using Word = unsigned long long;  // NOLINT(google-runtime-int)

template <typename Body>
__global__ void GridKernel(Body body, uint32_t rows, uint32_t columns) {
  for (uint32_t row = blockIdx.y * blockDim.y + threadIdx.y; row < rows;
       row += gridDim.y * blockDim.y) {
    for (uint32_t column = blockIdx.x * blockDim.x + threadIdx.x; column < columns;
         column += gridDim.x * blockDim.x)
      body(row, column);
  }
}

// Queues body(row, column). Neighbouring threads get neighbouring columns.
template <typename Body>
void Launch(const Device& device, int64_t rows, int64_t columns, const Body& body) {
  if (rows == 0 || columns == 0) return;
  constexpr int64_t kThreads = 256;
  constexpr int64_t kMostBlocks = 8192;
  const int64_t width = std::min(kThreads, int64_t{1} << BitWidth(columns - 1));
  const int64_t across = std::min(kMostBlocks, CeilDiv(columns, width));
  cudaLaunchConfig_t config{};
  config.blockDim = dim3(width, kThreads / width);
  config.gridDim =
      dim3(across, std::min(CeilDiv(kMostBlocks, across), CeilDiv(rows, kThreads / width)));
  config.stream = device.stream();
  Check(cudaLaunchKernelEx(&config, GridKernel<Body>, body, static_cast<uint32_t>(rows),
                           static_cast<uint32_t>(columns)),
        "launch a kernel");
}

// Adds a magnitude to a range. A range soon has every bit, so nearly all threads only read it; a
// stale read costs one needless atomic and never a wrong result.
template <typename T>
__device__ __forceinline__ void Widen(T* range, T magnitude) {
  if ((magnitude & ~*range) != 0) atomicOr(range, magnitude);
}

__device__ __forceinline__ void AddTo(int64_t* total, int64_t value) {
  atomicAdd(reinterpret_cast<Word*>(total), static_cast<Word>(value));
}

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_LAUNCH_H_
