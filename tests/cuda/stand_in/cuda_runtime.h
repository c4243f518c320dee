// A stand-in for the part of the CUDA runtime that niti uses. It runs kernels on the CPU, one
// thread after another, and device memory cannot be touched from outside a kernel or a copy.

#ifndef NITI_TESTS_CUDA_STAND_IN_CUDA_RUNTIME_H_
#define NITI_TESTS_CUDA_STAND_IN_CUDA_RUNTIME_H_

#include <cstddef>
#include <cstdint>
#include <functional>

// NOLINTBEGIN: the names and signatures are CUDA's
#define __global__
#define __device__
#define __forceinline__ inline

enum cudaError_t {
  cudaSuccess,
  cudaErrorInvalidValue,
  cudaErrorMemoryAllocation,
  cudaErrorInvalidConfiguration,
  cudaErrorUnknown
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost };
constexpr unsigned cudaStreamNonBlocking = 1;

struct CUstream_st {};
using cudaStream_t = CUstream_st*;

struct dim3 {
  dim3(unsigned x = 1, unsigned y = 1) : x(x), y(y) {}
  unsigned x, y;
};

struct cudaDeviceProp {
  char name[256];
  int major, minor;
};

struct cudaLaunchConfig_t {
  dim3 gridDim, blockDim;
  cudaStream_t stream;
};

inline dim3 gridDim, blockDim, blockIdx, threadIdx;

const char* cudaGetErrorString(cudaError_t status);
cudaError_t cudaGetLastError();
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device);
cudaError_t cudaSetDevice(int device);
cudaError_t cudaMemGetInfo(size_t* free, size_t* total);
cudaError_t cudaMalloc(void** memory, size_t bytes);
cudaError_t cudaFree(void* memory);
cudaError_t cudaMallocHost(void** memory, size_t bytes);
cudaError_t cudaFreeHost(void* memory);
cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaMemsetAsync(void* memory, int value, size_t bytes, cudaStream_t stream);
cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream);

cudaError_t StandInLaunch(const cudaLaunchConfig_t& config, std::function<void()> thread);

template <typename... Parameters, typename... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               Arguments... arguments) {
  return StandInLaunch(*config, [=] { kernel(arguments...); });
}

template <typename T>
void atomicOr(T* word, T bits) {
  *word |= bits;
}

inline void atomicAdd(unsigned long long* word, unsigned long long value) {
  unsigned long long sum;
  __builtin_memcpy(&sum, word, sizeof sum);
  sum += value;
  __builtin_memcpy(word, &sum, sizeof sum);
}
// NOLINTEND

#endif  // NITI_TESTS_CUDA_STAND_IN_CUDA_RUNTIME_H_
