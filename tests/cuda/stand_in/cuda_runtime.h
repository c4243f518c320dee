// A stand-in for the part of the CUDA runtime that niti uses. It runs kernels on the CPU, and
// device memory cannot be touched from outside a kernel or a copy.

#ifndef NITI_TESTS_CUDA_STAND_IN_CUDA_RUNTIME_H_
#define NITI_TESTS_CUDA_STAND_IN_CUDA_RUNTIME_H_

#include <cstddef>
#include <cstdint>
#include <functional>

// NOLINTBEGIN: the names and signatures are CUDA's
#define __global__
#define __device__
#define __forceinline__ inline
#define __grid_constant__
#define __launch_bounds__(threads, blocks)
// Blocks take turns, so they can all have the same.
#define __shared__ static
#define __syncthreads() StandInBarrier(__FILE__, __LINE__)

enum cudaError_t {
  cudaSuccess,
  cudaErrorInvalidValue,
  cudaErrorMemoryAllocation,
  cudaErrorInvalidConfiguration,
  cudaErrorIllegalAddress,
  cudaErrorStreamCaptureInvalidated,
  cudaErrorUnknown
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost };
constexpr unsigned cudaStreamNonBlocking = 1;

using cudaStream_t = struct CUstream_st*;

struct dim3 {
  dim3(unsigned x = 1, unsigned y = 1) : x(x), y(y) {}
  unsigned x, y;
};

struct cudaDeviceProp {
  char name[256];
  int major, minor;
};

struct cudaFuncAttributes {};

struct cudaKernelNodeParams {
  void* func;
  dim3 gridDim, blockDim;
  void** kernelParams;
};

enum cudaStreamCaptureMode { cudaStreamCaptureModeRelaxed };
using cudaEvent_t = struct CUevent_st*;
using cudaGraph_t = struct CUgraph_st*;
using cudaGraphExec_t = struct CUgraphExec_st*;
using cudaGraphNode_t = struct CUgraphNode_st*;

inline dim3 gridDim, blockDim, blockIdx, threadIdx;

const char* cudaGetErrorString(cudaError_t status);
cudaError_t cudaGetLastError();
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device);
cudaError_t cudaSetDevice(int device);
cudaError_t cudaDeviceSynchronize();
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

cudaError_t cudaEventCreate(cudaEvent_t* event);
cudaError_t cudaEventDestroy(cudaEvent_t event);
cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream);
cudaError_t cudaEventElapsedTime(float* milliseconds, cudaEvent_t start, cudaEvent_t end);

cudaError_t cudaLaunchKernel(const void* kernel, dim3 grid, dim3 block, void** arguments,
                             size_t shared, cudaStream_t stream);

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode mode);
cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* graph);
cudaError_t cudaGraphCreate(cudaGraph_t* graph, unsigned flags);
cudaError_t cudaGraphDestroy(cudaGraph_t graph);
cudaError_t cudaGraphAddKernelNode(cudaGraphNode_t* node, cudaGraph_t graph,
                                   const cudaGraphNode_t* before, size_t count,
                                   const cudaKernelNodeParams* kernel);
cudaError_t cudaGraphAddChildGraphNode(cudaGraphNode_t* node, cudaGraph_t graph,
                                       const cudaGraphNode_t* before, size_t count,
                                       cudaGraph_t child);
cudaError_t cudaGraphInstantiate(cudaGraphExec_t* runnable, cudaGraph_t graph,
                                 unsigned long long flags);
cudaError_t cudaGraphExecDestroy(cudaGraphExec_t runnable);
cudaError_t cudaGraphExecKernelNodeSetParams(cudaGraphExec_t runnable, cudaGraphNode_t node,
                                             const cudaKernelNodeParams* kernel);
cudaError_t cudaGraphLaunch(cudaGraphExec_t runnable, cudaStream_t stream);

// Makes one thread's work of a copy of the argument.
using StandInBinder = std::function<void()> (*)(const void* kernel, const void* argument);
cudaError_t StandInLoad(const void* kernel, StandInBinder bind, size_t argument_bytes);

template <typename Argument>
cudaError_t cudaFuncGetAttributes(cudaFuncAttributes*, void (*kernel)(Argument)) {
  return StandInLoad(
      reinterpret_cast<const void*>(kernel),
      [](const void* own, const void* argument) {
        return std::function<void()>([own, copy = *static_cast<const Argument*>(argument)] {
          reinterpret_cast<void (*)(Argument)>(const_cast<void*>(own))(copy);
        });
      },
      sizeof(Argument));
}

void StandInBarrier(const char* file, int line);

inline int __dp4a(int a, int b, int sum) {
  for (int shift = 0; shift < 32; shift += 8)
    sum += static_cast<int8_t>(a >> shift) * static_cast<int8_t>(b >> shift);
  return sum;
}

template <typename T>
T atomicOr(T* word, T bits) {
  const T old = *word;
  *word = old | bits;
  return old;
}

inline void atomicAdd(unsigned long long* word, unsigned long long value) {
  unsigned long long sum;
  __builtin_memcpy(&sum, word, sizeof sum);
  sum += value;
  __builtin_memcpy(word, &sum, sizeof sum);
}
// NOLINTEND

#endif  // NITI_TESTS_CUDA_STAND_IN_CUDA_RUNTIME_H_
