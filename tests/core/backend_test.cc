#include "core/backend/cpu/cpu_backend.h"
#include "core/backend/modules.h"
#include "core/backend/registry.h"
#include "core/model/model_spec.h"
#include "core/nn/predictor.h"
#include "tests/backend_checks.h"
#include "tests/core/emulated_kernels.h"
#include "tests/errors.h"

namespace niti {
namespace {

// A back end that this machine cannot run is reported as skipped.
class EveryBackend : public testing::TestWithParam<std::tuple<std::string, int>> {
 protected:
  void SetUp() override {
    const auto& [name, threads] = GetParam();
    for (const cpu::InstructionSet& set : EmulatedSets()) {
      if (name == set.name) backend_ = cpu::MakeCpuBackend(set, threads);
    }
    try {
      if (!backend_) backend_ = MakeBackend({name, threads});
    } catch (const InputError& error) {
      GTEST_SKIP() << error.what();
    }
  }

  std::unique_ptr<Backend> backend_;
};

TEST_P(EveryBackend, OperatorsMatchTheReference) { ExpectOperatorsMatch(*backend_, 30); }

TEST_P(EveryBackend, ConvolutionsMatchTheReference) { ExpectConvolutionsMatch(*backend_, 120); }

TEST_P(EveryBackend, TiledConvolutionsMatch) { ExpectTiledConvolutionsMatch(*backend_); }

TEST_P(EveryBackend, ShapedConvolutionsMatch) { ExpectShapedConvolutionsMatch(*backend_); }

TEST_P(EveryBackend, EpiloguesMatch) { ExpectEpiloguesMatch(*backend_, 96); }

TEST_P(EveryBackend, PackedWeightsFollowALoad) {
  const Architecture architecture = NumericsV2Architecture();
  const Dataset data = SyntheticData(architecture, 3, 1);
  ReferenceBackend reference;
  Predictor ours(*backend_, architecture);
  Predictor theirs(reference, architecture);
  for (const uint64_t seed : {1, 2}) {
    for (Predictor* predictor : {&ours, &theirs})
      predictor->Load(InitialWeights(architecture, {}, seed));
    EXPECT_EQ(ours.Evaluate(data).loss, theirs.Evaluate(data).loss);
  }
}

TEST_P(EveryBackend, WideLayersMatch) {
  ReferenceBackend reference;
  EXPECT_TRUE(TrainsAlike(*backend_, reference, WideArchitecture(), {.batch = 3}, 2));
}

TEST_P(EveryBackend, SumsPastInt32Match) { ExpectHugeSumsMatch(*backend_); }

TEST_P(EveryBackend, TrainingMatches) {
  ExpectTrainingMatches(*backend_);
  ReferenceBackend reference;
  EXPECT_TRUE(TrainsAlike(*backend_, reference, {LoadModelSpec("lenet5"), {28, 28, 1}, 10},
                          {.batch = 32}, 2));
}

std::vector<std::string> BackendsToTest() {
  std::vector<std::string> names = {"cuda"};
  for (const cpu::InstructionSet& set : cpu::InstructionSets()) {
    if (set.kernels != nullptr) names.emplace_back(set.name);
  }
  for (const cpu::InstructionSet& set : EmulatedSets()) names.emplace_back(set.name);
  return names;
}

INSTANTIATE_TEST_SUITE_P(, EveryBackend,
                         testing::Combine(testing::ValuesIn(BackendsToTest()),
                                          testing::Values(1, 3)),
                         [](const auto& test) {
                           std::string name =
                               Concat(std::get<0>(test.param), "_", std::get<1>(test.param));
                           std::ranges::replace(name, '-', '_');
                           return name;
                         });

TEST(Reference, AGradientPastInt32KeepsItsValue) {
  ReferenceBackend reference;
  const Graph graph = SampleConvolutionGraph({{{192, 192, 1}, {}, 1}, 4}, Op::kWeightGradient, 0);
  const Result expected{{int64_t{147456} * 127 * 127 / 2}, {-3 + 1}, {31}};
  EXPECT_TRUE(RunIsolated(reference, graph, {4}).begin()->second == expected);
}

// An aggregator tells the machine's faults from a job's by this type.
TEST(Registry, ABackEndThatCannotStartIsTheMachinesFault) {
  EXPECT_THAT([] { OpenCudaBackend(1'000'000); }, Fails<BackendError>("cannot start"));
}

TEST(Registry, NamesTheChoices) {
  EXPECT_THAT([] { MakeBackend({"tpu"}); }, Fails<InputError>("choose one of: auto"));
}

}  // namespace

}  // namespace niti
