#include "core/backend/registry.h"
#include "core/model/model_spec.h"
#include "core/nn/batch_loader.h"
#include "core/nn/feature_cache.h"
#include "core/nn/predictor.h"
#include "core/nn/self_test.h"
#include "core/nn/trainer.h"
#include "core/ops/operators.h"
#include "core/task/scores.h"
#include "tests/errors.h"

namespace niti {
namespace {

double AccuracyAfter(const Architecture& architecture, const Recipe& recipe, const Dataset& data,
                     int64_t steps, const Dataset& test) {
  const auto backend = MakeBackend({});
  Weights weights = InitialWeights(architecture, recipe, 1);
  Trainer(*backend, architecture, recipe).Train(weights, data, {.steps = steps});
  CheckWeights(architecture, weights);
  Predictor predictor(*backend, architecture);
  predictor.Load(weights);
  return AccuracyOf(predictor.Evaluate(test));
}

TEST(Models, HaveThePublishedSizes) {
  const auto weights = [](const char* name, Shape shape, int classes) {
    return Architecture(LoadModelSpec(name), shape, classes).parameters();
  };
  EXPECT_EQ(weights("lenet5", {28, 28, 1}, 10), 44'190);
  EXPECT_EQ(weights("lenet-wide", {28, 28, 1}, 10), 430'500);
  EXPECT_EQ(weights("vgg7", {32, 32, 3}, 10), 4'656'512);
  EXPECT_EQ(weights("vgg8", {32, 32, 3}, 10), 4'803'968);
  EXPECT_EQ(weights("vgg9", {32, 32, 3}, 10), 5'393'792);
  EXPECT_EQ(weights("alexnet", {227, 227, 3}, 1000), 62'367'776);
  // The published counts, less one of batch norm's two values for each channel.
  EXPECT_EQ(weights("resnet18", {224, 224, 3}, 1000), 11'689'512 - 4'800);
  EXPECT_EQ(weights("mobilenetv2", {224, 224, 3}, 1000), 3'504'872 - 17'056);
}

TEST(Models, AdaptToSmallImagesAndSensorWindows) {
  for (const std::string& name : BuiltInModels()) {
    for (const Shape shape : {Shape{8, 8, 1}, Shape{1, 50, 3}}) {
      EXPECT_EQ(Architecture(LoadModelSpec(name), shape, 7).layers().back().output,
                (Shape{1, 1, 7}))
          << name;
    }
  }
  EXPECT_THAT([] { Architecture(LoadModelSpec("lenet5"), {1, 1, 9}, 2); },
              Fails<InputError>("a table suits 'mlp'"));
}

TEST(Training, BothRecipesLearn) {
  const Architecture architecture(LoadModelSpec("lenet5"), {20, 20, 1}, 10);
  for (Recipe recipe : {Recipe(), PaperRecipe()}) {
    recipe.batch = 32;
    EXPECT_GT(AccuracyAfter(architecture, recipe, SyntheticData({20, 20, 1}, 10, 4000, 1), 600,
                            SyntheticData({20, 20, 1}, 10, 300, 2)),
              0.9);
  }
}

TEST(Training, LearnsTwoOrAThousandClassesAndWithABatchOfOne) {
  const Shape shape{1, 1, 200};
  const Dataset two = SyntheticData(shape, 2, 11, 1);
  EXPECT_EQ(
      AccuracyAfter({LoadModelSpec("mlp"), shape, 2}, {.batch = 1, .rate = 20'000}, two, 100, two),
      1);
  const Dataset thousand = SyntheticData(shape, 1000, 1000, 1);
  EXPECT_GT(AccuracyAfter({LoadModelSpec("mlp"), shape, 1000}, {.rate = 300'000}, thousand, 600,
                          thousand),
            0.9);
}

TEST(Training, AlexNetLearnsOneBatchByHeartAtFullSize) {
  const Architecture architecture(LoadModelSpec("alexnet"), {227, 227, 3}, 1000);
  Dataset data = SyntheticData(architecture.input(), 8, 8, 1);
  for (int32_t& label : data.labels) label = 999 - 142 * label;
  EXPECT_EQ(
      AccuracyAfter(architecture, {.batch = 8, .rate = 5'000, .final_rate = 1'000}, data, 40, data),
      1);
}

TEST(Training, AllZeroInputsMoveNoWeight) {
  const Architecture architecture(LoadModelSpec("lenet5"), {16, 16, 1}, 2);
  const std::vector<int8_t> zeros(256);
  const Dataset data{{16, 16, 1}, {std::shared_ptr<void>(), zeros.data()}, {0, 0, 0}, {0, 1, 1}};
  const auto backend = MakeBackend({});
  for (const Recipe& recipe : {Recipe{.weight_decay = 0}, PaperRecipe()}) {
    Weights weights = InitialWeights(architecture, recipe, 1);
    Trainer(*backend, architecture, recipe).Train(weights, data, {.steps = 3});
    EXPECT_TRUE(weights == InitialWeights(architecture, recipe, 1));
  }
}

TEST(Training, ExtremeExponentsGiveTheSameResultEverywhere) {
  const Architecture architecture = EveryLayerArchitecture();
  const Dataset data = SyntheticData(architecture.input(), 5, 4, 1);
  for (Recipe recipe : {Recipe(), PaperRecipe()}) {
    for (const int exponent : {-kMaxWeightExponent, kMaxWeightExponent}) {
      recipe.batch = 4;
      const auto trained = [&](const char* name) {
        Weights weights = InitialWeights(architecture, recipe, 1);
        std::ranges::fill(weights.exponents, exponent);
        const auto backend = MakeBackend({name});
        Trainer(*backend, architecture, recipe).Train(weights, data, {.steps = 2});
        CheckWeights(architecture, weights);
        return weights;
      };
      EXPECT_TRUE(trained("auto") == trained("reference"));
    }
  }
}

TEST(Training, FrozenLayersStayAndTheProximalTermHoldsTheRestBack) {
  const Architecture architecture(LoadModelSpec("mlp"), {1, 1, 30}, 4);
  const Weights start = InitialWeights(architecture, {}, 1);
  const auto backend = MakeBackend({});
  const auto distances = [&](const Recipe& recipe) {
    Weights weights = start;
    Trainer(*backend, architecture, recipe)
        .Train(weights, SyntheticData({1, 1, 30}, 4, 500, 1), {.steps = 50});
    std::vector<int64_t> sums;
    for (const TensorInfo& tensor : architecture.tensors()) {
      int64_t& sum = sums.emplace_back();
      for (int64_t i = 0; i < tensor.size; ++i)
        sum += std::abs(weights.of(tensor)[i] - start.of(tensor)[i]);
    }
    return sums;
  };
  using testing::Gt;
  EXPECT_THAT(distances({.freeze = 1}), testing::ElementsAre(0, 0, Gt(0), Gt(0), Gt(0), Gt(0)));
  EXPECT_LT(distances({.proximal = kMillion})[4], distances({})[4] * 3 / 4);
}

TEST(Training, TheCacheOfFrozenOutputsChangesNothingAndKeepsToItsBudget) {
  const Architecture architecture = NumericsV2Architecture();
  const auto backend = MakeBackend({});
  Dataset data = SyntheticData(architecture.input(), 5, 40, 1);
  const auto outcome = [&](uint64_t seed) {
    Weights weights = InitialWeights(architecture, {}, seed);
    Trainer(*backend, architecture, {.batch = 8, .freeze = 1}).Train(weights, data, {.steps = 12});
    Predictor predictor(*backend, architecture, data.features ? 1 : 0);
    predictor.Load(weights);
    return std::pair(weights, predictor.Evaluate(data).loss);
  };
  const std::array expected = {outcome(1), outcome(2)};
  for (const auto& [budget, rows] : {std::pair(10'000, 11), {1'000'000, 40}}) {
    data.features = std::make_shared<FeatureCache>(budget);
    EXPECT_TRUE(outcome(1) == expected[0]);
    EXPECT_TRUE(outcome(2) == expected[1]);
    EXPECT_EQ(data.features->rows(), rows);
  }
}

TEST(Graphs, ThatAreNotJoinedUpAreRefused) {
  const LayerSpec dense{.op = &ops::kDense, .outputs = 2};
  const ChannelScales three{{1, 2, 3}};
  const std::vector<std::pair<LayerSpec, const char*>> cases = {
      {{.op = &ops::kAdd}, "needs 2 'inputs'"},
      {{.op = &ops::kAdd, .inputs = {"dense1", "later"}},
       "reads 'later', which is no earlier layer"},
      {{.op = &ops::kAdd, .inputs = {"dense1", "input"}}, "cannot add 1x1x3"},
      {{.op = &ops::kDense, .inputs = {"input"}}, "dense1 leads nowhere"},
      {{.op = &ops::kRelu, .name = "dense1"}, "has the name of another"},
      {{.op = &ops::kConv, .outputs = 3, .groups = 2}, "into 2 groups"},
      {{.op = &ops::kMaxPool, .window = {1, 1, 1, 1, 1, 0}}, "padding is not smaller"},
      {{.op = &ops::kDense, .scales = three}, "has scales for 3 channels"}};
  for (const auto& refused : cases) {
    const auto fit = [&] { Architecture({.layers = {dense, refused.first}}, {1, 1, 3}, 2); };
    EXPECT_THAT(fit, Fails<InputError>(refused.second));
  }
}

TEST(Batches, APassHasEverySampleOnceAndAShortLastBatch) {
  const Dataset data = SyntheticData({64, 64, 3}, 50, 50, 1);
  const Recipe recipe{.batch = 24, .crop = 2};
  BatchLoader loader(data, DefaultObjective(), recipe, SeedKey(1), 3);
  std::vector<int32_t> labels;
  for (const size_t size : {24, 24, 2}) {
    const Batch& batch = loader.Next();
    EXPECT_EQ(batch.labels.size(), size);
    labels.insert(labels.end(), batch.labels.begin(), batch.labels.end());
  }
  EXPECT_NE(labels, data.labels);
  EXPECT_THAT(labels, testing::UnorderedElementsAreArray(data.labels));
}

TEST(Batches, CropsRepeatTheEdgeAndFlipsMirror) {
  const std::array<int8_t, 6> image = {1, 2, 3, 4, 5, 6};
  std::array<int8_t, 6> moved{};
  CopyMoved(image.data(), {1, -1, true, {2, 3, 1}}, moved.data());
  EXPECT_THAT(moved, testing::ElementsAre(5, 4, 4, 5, 4, 4));
}

}  // namespace

}  // namespace niti
