// The stand-in itself: it must show the faults that a GPU would.

#include <cublasLt.h>
#include <gmock/gmock.h>

#include <algorithm>
#include <thread>

#include "core/backend/cuda/launch.h"
#include "tests/cuda/fixture.h"
#include "tests/errors.h"

namespace niti {
namespace {

std::shared_ptr<CUstream_st> NewStream() {
  cudaStream_t stream = nullptr;
  EXPECT_EQ(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), cudaSuccess);
  return {stream, cudaStreamDestroy};
}

std::shared_ptr<void> NewMemory(size_t bytes) {
  void* memory = nullptr;
  EXPECT_EQ(cudaMalloc(&memory, bytes), cudaSuccess);
  return {memory, cudaFree};
}

// The first word counts the blocks, and each writes its number after those that came before it.
struct NoteBlock {
  uint32_t* order;

  void operator()() const {
    if (threadIdx.x == 0) order[++order[0]] = blockIdx.x;
  }
};

TEST_F(CudaTest, TheStandInShufflesBlocksAnewEachTime) {
  const cuda::Device device(0);
  const auto order = [&] {
    std::vector<uint32_t> blocks(33);
    const Buffer noted = device.Allocate(4 * blocks.size());
    cuda::LaunchBlocks(device, 32, NoteBlock{static_cast<uint32_t*>(noted.get())});
    device.Download(blocks.data(), noted.get(), 4 * blocks.size());
    return blocks;
  };
  const std::vector<uint32_t> first = order();
  const std::vector<uint32_t> second = order();
  EXPECT_NE(first, second);
  EXPECT_TRUE(std::ranges::is_permutation(first, second));
}

TEST_F(CudaTest, TheStandInReusesAddressesAndRefusesAGraphOfFreedMemory) {
  const auto stream = NewStream();
  auto memory = NewMemory(1000);
  const auto above = NewMemory(8);
  const void* const address = memory.get();
  cudaGraph_t graph = nullptr;
  cudaGraphExec_t runnable = nullptr;
  cudaStreamBeginCapture(stream.get(), cudaStreamCaptureModeRelaxed);
  cudaMemsetAsync(memory.get(), 0, 1000, stream.get());
  ASSERT_EQ(cudaStreamEndCapture(stream.get(), &graph), cudaSuccess);
  ASSERT_EQ(cudaGraphInstantiate(&runnable, graph, 0), cudaSuccess);
  EXPECT_EQ(cudaGraphLaunch(runnable, stream.get()), cudaSuccess);
  memory.reset();
  memory = NewMemory(1000);
  EXPECT_EQ(memory.get(), address);
  EXPECT_EQ(cudaGraphLaunch(runnable, stream.get()), cudaErrorIllegalAddress);
  cudaGraphExecDestroy(runnable);
  cudaGraphDestroy(graph);
}

TEST_F(CudaTest, TheStandInKeepsStreamsApart) {
  const auto first = NewStream();
  const auto second = NewStream();
  const auto memory = NewMemory(1);
  const auto read = [&](cudaStream_t stream) {
    uint8_t byte = 0;
    cudaMemcpyAsync(&byte, memory.get(), 1, cudaMemcpyDeviceToHost, stream);
    return byte;
  };
  cudaMemsetAsync(memory.get(), 7, 1, first.get());
  EXPECT_NE(read(second.get()), 7);
  EXPECT_EQ(read(first.get()), 7);
}

TEST_F(CudaTest, TheStandInRefusesAStreamOfAnotherThreadsGpu) {
  TheControls().devices = 2;
  const auto stream = NewStream();
  const auto memory = NewMemory(1);
  std::jthread([&] {
    cudaSetDevice(1);
    EXPECT_EQ(cudaMemsetAsync(memory.get(), 0, 1, stream.get()), cudaErrorInvalidValue);
  }).join();
  EXPECT_EQ(cudaMemsetAsync(memory.get(), 0, 1, stream.get()), cudaSuccess);
}

TEST_F(CudaTest, TheStandInBreaksACaptureWhenAnybodyWaits) {
  const auto stream = NewStream();
  const std::vector<std::function<void()>> waits = {[&] { cudaStreamSynchronize(stream.get()); },
                                                    [] { NewMemory(1); },
                                                    [] { cublasLtDestroy(new cublasLtContext); }};
  for (const auto& wait : waits) {
    cudaGraph_t graph = nullptr;
    ASSERT_EQ(cudaStreamBeginCapture(stream.get(), cudaStreamCaptureModeRelaxed), cudaSuccess);
    std::jthread{wait}.join();
    EXPECT_EQ(cudaStreamEndCapture(stream.get(), &graph), cudaErrorStreamCaptureInvalidated);
  }
}

TEST_F(CudaTest, TheStandInKeepsTheHostOutOfDeviceMemory) {
  const auto backend = Open();
  const Buffer buffer = backend->Allocate(4);
  EXPECT_DEATH(*static_cast<volatile int*>(buffer.get()) = 1, "");
  int host = 0;
  EXPECT_THAT([&] { backend->Upload(&host, &host, sizeof host); },
              Fails<RunError>("invalid argument"));
}

TEST_F(CudaTest, TheStandInRefusesWhatTheLibraryDoes) {
  const auto accepts = [](int64_t m, int64_t n, int64_t k, cublasOperation_t transa = CUBLAS_OP_T) {
    cublasLtMatmulDescOpaque_t operation{CUBLAS_COMPUTE_32I, CUDA_R_32I, transa};
    cublasLtMatrixLayoutOpaque_t a{CUDA_R_8I, k, m, k};
    cublasLtMatrixLayoutOpaque_t b{CUDA_R_8I, k, n, k};
    cublasLtMatrixLayoutOpaque_t c{CUDA_R_32I, m, n, m};
    cublasLtMatmulPreferenceOpaque_t preference{};
    cublasLtMatmulHeuristicResult_t result{};
    int count = 0;
    return cublasLtMatmulAlgoGetHeuristic(nullptr, &operation, &a, &b, &c, &c, &preference, 1,
                                          &result, &count) == CUBLAS_STATUS_SUCCESS;
  };
  EXPECT_TRUE(accepts(4, 65536, 131068));
  EXPECT_FALSE(accepts(4, 1, 4, CUBLAS_OP_N));
  EXPECT_FALSE(accepts(6, 1, 4));
  EXPECT_FALSE(accepts(4, 1, 6));
  EXPECT_FALSE(accepts(4, 65537, 4));
  EXPECT_FALSE(accepts(4, 1, 131072));
}

}  // namespace
}  // namespace niti
