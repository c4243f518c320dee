// The real cuda back end, host code and kernels both, on the stand-in and under AddressSanitizer.

#include <gmock/gmock.h>

#include <numeric>

#include "core/backend/cuda/launch.h"
#include "core/model/model_spec.h"
#include "core/nn/self_test.h"
#include "core/nn/trainer.h"
#include "tests/backend_checks.h"
#include "tests/cuda/fixture.h"
#include "tests/errors.h"

namespace niti {
namespace {

// The same memory, but none of the kernels.
class WithoutKernels : public Backend {
 public:
  explicit WithoutKernels(std::unique_ptr<Backend> device) : device_(std::move(device)) {}

  std::string name() const override { return device_->name(); }
  bool has_host_memory() const override { return device_->has_host_memory(); }
  Buffer Allocate(size_t bytes) override { return device_->Allocate(bytes); }
  void Upload(void* to, const void* from, size_t bytes) override {
    device_->Upload(to, from, bytes);
  }
  void Download(void* to, const void* from, size_t bytes) override {
    device_->Download(to, from, bytes);
  }
  bool Supports(const Node& /*node*/) const override { return false; }
  Kernel Prepare(const Node& /*node*/) override { return nullptr; }

 private:
  std::unique_ptr<Backend> device_;
};

TEST_F(CudaTest, OperatorsMatchTheReference) { ExpectOperatorsMatch(*Open(), 9); }

TEST_F(CudaTest, ANodeWithNoKernelRunsOnTheHost) {
  WithoutKernels backend(Open());
  const int64_t products = TheControls().products;
  ExpectOperatorsMatch(backend, 3);
  EXPECT_TRUE(PassesSelfTest(backend));
  EXPECT_EQ(TheControls().products, products);
}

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
  const ConvPlan requantize{{{64, 64, 16}, {3, 3, 1, 1, 1, 1}, 4}, 13};
  ExpectProductsMatch(*Open(), requantize, 1, 7);
  EXPECT_GT(TheControls().most_parts, 8);
  ExpectProductsMatch(*Open(), {{{90, 90, 16}, {1, 3, 1, 2, 0, 1}, 132}, 5}, 1, 5);
  ExpectProductsMatch(*Open(), {{{100, 111, 16}, {}, 16}, 7}, 1, 7);
  TheControls() = {.refuses_parts = true};
  const auto backend = Open();
  ExpectProductsMatch(*backend, requantize, 2, 13);
  EXPECT_EQ(TheControls().most_parts, 1);
  EXPECT_THAT(backend->TakeWarnings(),
              testing::ElementsAre(testing::HasSubstr("is summed in one part")));
}

TEST_F(CudaTest, EpiloguesMatch) { ExpectEpiloguesMatch(*Open(), 24); }

TEST_F(CudaTest, APointwiseProductGathersOnlyItsWeights) {
  const auto backend = Open();
  SampleConvolution sample(*backend, {{{8, 8, 32}, {}, 16}, 2}, Op::kConv);
  sample.Run();
  const int64_t before = TheControls().launches;
  sample.Run();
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

TEST(Divisor, DividesExactly) {
  for (const uint32_t by : {1U, 2U, 3U, 7U, 641U, 65535U, 65536U, 1U << 30, uint32_t{INT32_MAX}}) {
    for (const uint32_t number : {0U, by - 1, by, INT32_MAX / by * by - 1, uint32_t{INT32_MAX}}) {
      const auto [quotient, remainder] = cuda::Divisor(by).Of(number);
      EXPECT_EQ(std::pair(quotient, remainder), std::pair(number / by, number % by));
    }
  }
}

// A copy to the host would be a wait.
void ExpectStepsOnlyLaunch(Backend& backend, const Architecture& architecture) {
  Trainer trainer(backend, architecture, {.batch = 4});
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

TEST_F(CudaTest, AStepNeitherAllocatesNorPlansNorWaits) {
  ExpectStepsOnlyLaunch(*Open(), EveryLayerArchitecture());
  ExpectStepsOnlyLaunch(*Open(), GatedArchitecture());
}

TEST_F(CudaTest, FusesThePixelwiseOperations) {
  for (const Op op : {Op::kResample, Op::kProduct, Op::kInterleave, Op::kLayerNorm})
    EXPECT_TRUE(Open()->Supports({.op = op, .shape = {2, 2, 8}, .fuses_requantize = true}));
}

TEST_F(CudaTest, UploadsLargerThanTheRingArriveWhole) {
  const auto backend = Open();
  std::vector<uint32_t> values(9'000'000);
  std::iota(values.begin(), values.end(), 0);
  const size_t bytes = values.size() * sizeof(uint32_t);
  const Buffer memory = backend->Allocate(bytes);
  std::vector<uint32_t> copy(values.size());
  backend->Upload(memory.get(), values.data(), bytes);
  backend->Download(copy.data(), memory.get(), bytes);
  EXPECT_TRUE(copy == values);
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

TEST_F(CudaTest, AWrongAlgorithmIsPassedOverHoweverFast) {
  TheControls().wrong_algorithms = stand_in::Wrong::kFastest;
  const auto backend = Open();
  ExpectProductsMatch(*backend, {{{32, 32, 16}, {3, 3, 1, 1, 1, 1}, 4}, 4}, 1, 4);
  EXPECT_GT(TheControls().most_parts, 1);
  EXPECT_THAT(backend->detail(), testing::HasSubstr("on tensor cores"));
  EXPECT_THAT(backend->TakeWarnings(), testing::Contains(testing::HasSubstr("wrong results")));
}

TEST_F(CudaTest, OurKernelServesWhenEveryAlgorithmIsWrong) {
  TheControls().wrong_algorithms = stand_in::Wrong::kAll;
  const auto backend = Open();
  EXPECT_TRUE(PassesSelfTest(*backend));
  EXPECT_THAT(backend->detail(), testing::HasSubstr("WITHOUT tensor cores"));
  EXPECT_THAT(backend->TakeWarnings(), testing::Contains(testing::HasSubstr("wrong results")));
}

// A call that only a graph needs costs the graphs, and any other ends the training.
TEST_F(CudaTest, EveryFailedCallIsReportedAndLeaksNothing) {
  const auto train = [&] {
    const auto backend = Open();
    EXPECT_TRUE(TrainsAlike(*backend, reference_, Dense(4, 3), {.batch = 2}, 5));
    if (const auto warnings = backend->TakeWarnings(); !warnings.empty()) {
      EXPECT_THAT(warnings[0], testing::HasSubstr("without graphs"));
      throw RunError(warnings[0]);
    }
  };
  // The number of calls varies a little with the addresses that the allocations get.
  int64_t call = 0;
  for (;; ++call) {
    TheControls() = {.failing_call = call};
    try {
      train();
      break;
    } catch (const RunError& error) {
      ASSERT_THAT(error.what(), testing::HasSubstr("injected failure")) << "call " << call;
    }
    ASSERT_EQ(stand_in::BytesInUse(), 0);
  }
  EXPECT_LE(TheControls().calls, call) << "a failed call was passed over";
  EXPECT_GT(call, 100);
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
    const auto runs = backend->FloatBaseline({{{4, 4, 3}, {3, 3}, 5}, 2}, format);
    const int64_t before = TheControls().products;
    for (const auto& run : runs) run();
    EXPECT_EQ(TheControls().products - before, 3);
  }
}

}  // namespace

}  // namespace niti
