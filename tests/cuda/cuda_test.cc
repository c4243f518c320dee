// The real cuda back end, host code and kernels both, on the stand-in and under AddressSanitizer.

#include <cublasLt.h>
#include <gmock/gmock.h>

#include <numeric>

#include "core/backend/cuda/launch.h"
#include "core/backend/modules.h"
#include "core/backend/reference/reference_backend.h"
#include "core/backend/registry.h"
#include "core/model/model_spec.h"
#include "core/nn/self_test.h"
#include "core/nn/trainer.h"
#include "tests/backend_checks.h"
#include "tests/cuda/stand_in/controls.h"
#include "tests/errors.h"

namespace niti {
namespace {

using stand_in::TheControls;

class CudaTest : public testing::Test {
 protected:
  void SetUp() override { TheControls() = {}; }
  void TearDown() override { EXPECT_EQ(stand_in::BytesInUse(), 0); }

  static std::unique_ptr<Backend> Open(int gpu = 0) {
    return std::unique_ptr<Backend>(NitiOpenCuda3(gpu));
  }

  ReferenceBackend reference_;
};

TEST_F(CudaTest, ConvolutionsMatchTheReference) { ExpectConvolutionsMatch(*Open(), 25); }

TEST_F(CudaTest, GradientSumsPassInt32InSeveralChunks) { ExpectHugeSumsMatch(*Open()); }

TEST_F(CudaTest, EveryLayerAndSettingMatches) { ExpectTrainingMatches(*Open()); }

TEST_F(CudaTest, WholeStepsOfBuiltInModelsMatch) {
  EXPECT_TRUE(TrainsAlike(*Open(), reference_, {LoadModelSpec("lenet5"), {28, 28, 1}, 10},
                          {.batch = 4}, 2));
  EXPECT_TRUE(
      TrainsAlike(*Open(), reference_, {LoadModelSpec("resnet"), {8, 8, 3}, 10}, {.batch = 2}, 2));
  EXPECT_GT(TheControls().products, 0);
}

// Large enough for spans of pixels, with and without folding, and for sums in parts.
TEST_F(CudaTest, LargeLayersMatch) {
  const ConvPlan narrow{{{64, 64, 16}, {3, 3, 1, 1, 1, 1}, 4}, 13};
  ExpectProductsMatch(*Open(), narrow, 1, 7);
  EXPECT_GT(TheControls().most_parts, 8);
  ExpectProductsMatch(*Open(), {{{90, 90, 16}, {1, 3, 1, 2, 0, 1}, 132}, 5}, 1, 5);
  ExpectProductsMatch(*Open(), {{{100, 111, 16}, {}, 16}, 7}, 1, 7);
  TheControls() = {.refuses_parts = true};
  const auto backend = Open();
  ExpectProductsMatch(*backend, narrow, 2, 13);
  EXPECT_EQ(TheControls().most_parts, 1);
  EXPECT_THAT(backend->TakeWarnings(), testing::IsEmpty());
}

TEST_F(CudaTest, EpiloguesMatch) { ExpectEpiloguesMatch(*Open(), 24); }

TEST_F(CudaTest, APointwiseProductGathersOnlyItsWeights) {
  const auto backend = Open();
  SampleConvolution sample(*backend, {{{8, 8, 32}, {}, 16}, 2}, 1);
  sample.Forward();
  const int64_t before = TheControls().launches;
  sample.Forward();
  // The weights, the product, clearing and finding the ranges, and reading one.
  EXPECT_EQ(TheControls().launches - before, 5);
}

TEST_F(CudaTest, EveryBarrierIsNeeded) {
  const auto matches = [&] {
    return TrainsAlike(*Open(), reference_, {LoadModelSpec("resnet8"), {16, 16, 3}, 10},
                       {.batch = 2}, 1);
  };
  ASSERT_TRUE(matches());
  const std::set<std::string> barriers = TheControls().barriers;
  EXPECT_EQ(barriers.size(), 4);
  for (const std::string& barrier : barriers) {
    TheControls() = {.removed_barrier = barrier};
    EXPECT_FALSE(matches()) << barrier;
  }
}

TEST_F(CudaTest, LaterStepsReplayGraphsOfTheFastestAlgorithms) {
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
  // Samples and labels go up, each after a graph.
  EXPECT_EQ(submissions[3] - submissions[2], 4);
  EXPECT_GT(slow, 0);
  EXPECT_EQ(TheControls().slow_products, slow);
  EXPECT_TRUE(TrainsAlike(*backend, reference_, architecture, {.batch = 2}, 8));
}

TEST(Divisor, DividesExactly) {
  for (const uint32_t by : {1U, 2U, 3U, 7U, 641U, 65535U, 65536U, 1U << 30, uint32_t{INT32_MAX}}) {
    for (const uint32_t number : {0U, by - 1, by, INT32_MAX / by * by - 1, uint32_t{INT32_MAX}}) {
      const auto [quotient, remainder] = cuda::Divisor(by).Of(number);
      EXPECT_EQ(std::pair(quotient, remainder), std::pair(number / by, number % by));
    }
  }
}

TEST_F(CudaTest, AStepNeitherAllocatesNorPlansNorWaits) {
  const auto backend = Open();
  const Architecture architecture = EveryLayerArchitecture();
  Trainer trainer(*backend, architecture, {.batch = 4});
  Weights weights = InitialWeights(architecture, {}, 1);
  const stand_in::Controls before = TheControls();
  int steps = 0;
  trainer.Train(weights, SyntheticData(architecture.input(), 5, 7, 1), {.steps = 4}, [&](int64_t) {
    EXPECT_EQ(TheControls().allocations, before.allocations);
    EXPECT_EQ(TheControls().plans, before.plans);
    EXPECT_EQ(TheControls().waits, before.waits);
    return ++steps > 0;
  });
  EXPECT_EQ(steps, 4);
}

TEST_F(CudaTest, UploadsLargerThanTheRingArriveWhole) {
  const auto backend = Open();
  Arena arena(*backend);
  std::vector<uint32_t> values(9'000'000);
  std::iota(values.begin(), values.end(), 0);
  EXPECT_TRUE(arena.Read(arena.Copy(values), std::ssize(values)) == values);
}

TEST_F(CudaTest, OurKernelServesWhatTheLibraryRefuses) {
  EXPECT_THAT(Open()->detail(), testing::HasSubstr("(sm_87), on tensor cores"));
  for (bool stand_in::Controls::* refusal :
       {&stand_in::Controls::refuses_runs, &stand_in::Controls::refuses_plans}) {
    TheControls() = {};
    TheControls().*refusal = true;
    const auto backend = Open();
    EXPECT_TRUE(PassesSelfTest(*backend));
    EXPECT_THAT(backend->detail(), testing::HasSubstr("WITHOUT tensor cores"));
    EXPECT_THAT(backend->TakeWarnings(),
                testing::Contains(testing::HasSubstr("a plain kernel")).Times(testing::Gt(10)));
    EXPECT_EQ(TheControls().products, 0);
  }
}

TEST_F(CudaTest, TheSelfTestCatchesWrongProducts) {
  TheControls().miscalculates = true;
  EXPECT_FALSE(PassesSelfTest(*Open()));
}

TEST_F(CudaTest, EveryFailedCallIsReportedAndLeaksNothing) {
  const Architecture tiny({.layers = {{.kind = LayerKind::kDense, .outputs = 3},
                                      {.kind = LayerKind::kDense, .bias = true}}},
                          {1, 1, 4}, 2);
  const auto train = [&] { TrainsAlike(*Open(), reference_, tiny, {.batch = 2}, 5); };
  train();
  const int64_t calls = TheControls().calls;
  ASSERT_GT(calls, 100);
  for (int64_t call = 0; call < calls; ++call) {
    TheControls() = {.failing_call = call};
    ASSERT_THAT(train, Fails<RunError>("injected failure")) << "call " << call;
    ASSERT_EQ(stand_in::BytesInUse(), 0);
  }
}

TEST_F(CudaTest, ExplainsAMissingOldOrFullGpu) {
  EXPECT_THAT([] { Open(1); }, Fails<RunError>("there is no GPU 1; this machine has 1"));
  TheControls().memory = 64 << 20;
  EXPECT_THAT([] { Open()->Allocate(100 << 20); },
              Fails<RunError>("needs 100 MiB, and 59 of 64 MiB are free"));
  TheControls().version = 70;
  EXPECT_THAT([] { Open(); }, Fails<RunError>("older than sm_75"));
}

TEST_F(CudaTest, TheFloatYardstickRunsThreeProducts) {
  const auto backend = Open();
  for (const FloatFormat format :
       {FloatFormat::kFloat32, FloatFormat::kTensorFloat32, FloatFormat::kFloat16}) {
    const auto runs = backend->FloatYardstick({{{4, 4, 3}, {3, 3}, 5}, 2}, format);
    const int64_t before = TheControls().products;
    for (const auto& run : runs) run();
    EXPECT_EQ(TheControls().products - before, 3);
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
