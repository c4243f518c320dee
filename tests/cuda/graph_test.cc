// The cuda back end's graphs: when they are replayed, when they must not be, and without them.

#include <cuda_runtime.h>
#include <gmock/gmock.h>

#include <chrono>
#include <cstdlib>
#include <future>
#include <thread>

#include "core/model/model_spec.h"
#include "core/nn/self_test.h"
#include "core/nn/trainer.h"
#include "tests/cuda/fixture.h"
#include "tests/errors.h"

namespace niti {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class CudaGraphTest : public CudaTest {
 protected:
  void TearDown() override {
    unsetenv("NITI_CUDA_GRAPHS");
    CudaTest::TearDown();
  }

  static bool TrainsRightly(Backend& backend) {
    ReferenceBackend reference;
    return TrainsAlike(backend, reference, Dense(48, 40), {.batch = 4}, 8);
  }
};

TEST_F(CudaGraphTest, LaterStepsReplayGraphsOfTheFastestAlgorithms) {
  const auto backend = Open();
  const Architecture architecture{LoadModelSpec("lenet5"), {28, 28, 1}, 10};
  Trainer trainer(*backend, architecture, {.batch = 2});
  Weights weights = InitialWeights(architecture, {}, 1);
  const int64_t slow = TheControls().slow_products;
  std::vector<int64_t> submissions;
  trainer.Train(weights, SyntheticData(architecture, 8, 1), {.steps = 4}, [&](int64_t) {
    submissions.push_back(TheControls().submissions);
    return true;
  });
  // Labels and samples go up, and the whole step is one graph.
  EXPECT_EQ(submissions[3] - submissions[2], 3);
  EXPECT_GT(slow, 0);
  EXPECT_EQ(TheControls().slow_products, slow);
  EXPECT_TRUE(TrainsAlike(*backend, reference_, architecture, {.batch = 2}, 8));
}

// A later training's buffers get the addresses of an earlier one's, as a job's get the self-test's.
TEST_F(CudaGraphTest, NoGraphOutlivesItsMemory) {
  const auto backend = Open();
  for (int turn = 0; turn < 3; ++turn) {
    const int64_t before = TheControls().graph_launches;
    EXPECT_TRUE(TrainsRightly(*backend));
    EXPECT_GT(TheControls().graph_launches, before);
  }
  EXPECT_EQ(TheControls().stale_graphs, 0);
}

TEST_F(CudaGraphTest, ClosingABackEndSparesAnotherThreadsCapture) {
  auto closing = Open();
  const auto backend = Open();
  std::future<void> closed;
  TheControls().on_capture = [&] {
    closed = std::async(std::launch::async, [&] { closing.reset(); });
    // If all is well, the closing waits for this capture to end.
    closed.wait_for(std::chrono::milliseconds(500));
  };
  EXPECT_TRUE(TrainsRightly(*backend));
  closed.get();
  EXPECT_EQ(TheControls().broken_captures, 0);
  EXPECT_THAT(backend->TakeWarnings(), IsEmpty());
}

TEST_F(CudaGraphTest, ThreadsOpenTrainAndCloseSideBySide) {
  TheControls().devices = 2;
  std::vector<std::jthread> threads;
  for (const int gpu : {0, 0, 1}) {
    threads.emplace_back([gpu] {
      for (int turn = 0; turn < 3; ++turn) {
        std::unique_ptr<Backend> backend;
        // A pool hands a back end from one thread to another.
        std::jthread([&] { backend = Open(gpu); }).join();
        EXPECT_TRUE(TrainsRightly(*backend));
      }
    });
  }
  threads.clear();
  EXPECT_EQ(TheControls().broken_captures + TheControls().stale_graphs, 0);
}

// Another library in the process, such as PyTorch, may wait for the whole device at any time.
TEST_F(CudaGraphTest, ABrokenCaptureCostsOnlyTheGraphs) {
  const auto backend = Open();
  TheControls().on_capture = cudaDeviceSynchronize;
  EXPECT_TRUE(TrainsRightly(*backend));
  EXPECT_EQ(TheControls().broken_captures, 1);
  EXPECT_THAT(backend->TakeWarnings(), ElementsAre(HasSubstr("without graphs")));
}

TEST_F(CudaGraphTest, ARefusedGraphIsToldOnce) {
  TheControls().refuses_graphs = true;
  const auto backend = Open();
  EXPECT_TRUE(TrainsRightly(*backend));
  EXPECT_THAT(backend->TakeWarnings(), ElementsAre(HasSubstr("CUDA cannot finish a graph")));
}

TEST_F(CudaGraphTest, AVariableTurnsThemOff) {
  setenv("NITI_CUDA_GRAPHS", "off", 1);
  const auto backend = Open();
  EXPECT_TRUE(TrainsRightly(*backend));
  EXPECT_EQ(TheControls().graph_launches, 0);
  EXPECT_THAT(backend->TakeWarnings(), IsEmpty());
  setenv("NITI_CUDA_GRAPHS", "of", 1);
  EXPECT_THAT([] { Open(); }, Fails<RunError>("NITI_CUDA_GRAPHS is neither on nor off"));
}

TEST_F(CudaGraphTest, TheSelfTestCatchesAWrongReplay) {
  TheControls().wrong_in_graphs_from = 0;
  EXPECT_FALSE(PassesSelfTest(*Open()));
  TheControls() = {.ignores_new_arguments = true};
  EXPECT_FALSE(PassesSelfTest(*Open()));
}

}  // namespace
}  // namespace niti
