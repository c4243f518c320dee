// The firmware trains and scores to the same bits as the reference back end.

#include <gmock/gmock.h>

#include "client/board/board_tasks.h"
#include "core/backend/registry.h"
#include "core/export/firmware_build.h"
#include "core/federation/partition.h"
#include "core/nn/predictor.h"
#include "core/nn/self_test.h"
#include "core/nn/shuffle.h"
#include "core/ops/operators.h"
#include "core/task/anomaly/objective.h"
#include "core/task/forecast/objective.h"
#include "core/task/regress/objective.h"
#include "tests/firmware/made_up_model.h"
#include "tests/firmware/simulated_board.h"

namespace niti {
namespace {

auto Parts(const MetricSums& sums) {
  return std::tuple(sums.samples, sums.correct, sums.loss, sums.details);
}

void ExpectAsReference(const Architecture& architecture, const Recipe& recipe, uint64_t seed = 1) {
  const Weights weights = InitialWeights(architecture, recipe, seed);
  Dataset data = SyntheticData(architecture, 23, seed);
  const auto exponents = std::make_shared<std::vector<int8_t>>();
  for (int n = 0; n < data.size(); ++n) exponents->push_back(static_cast<int8_t>(-5 - n % 5 / 3));
  data.exponents = exponents;
  const RandomKey split = SeedKey(seed);
  const auto [training, held_out] = HoldOut(data, 300'000, split);
  const Period period{PeriodKey(seed, "board", 1), 1, 4, 7};

  const auto backend = MakeBackend({"reference"});
  Trainer trainer(*backend, architecture, recipe);
  Weights trained = weights;
  MetricSums score = trainer.Train(trained, training, period);
  if (TrainingDetails(architecture) == 0) score.details.clear();
  ASSERT_NE(trained, weights);
  Predictor predictor(*backend, architecture);
  predictor.Load(trained);

  // Firmware also takes a smaller batch than it was built for.
  Recipe built = recipe;
  built.batch += static_cast<int>(seed % 2);
  SimulatedBoard simulated(MadeUpModel(architecture, weights), built, data);
  simulated.hurries = true;
  Board board(simulated, std::chrono::minutes(1), {});
  BoardTasks tasks(board, architecture, 300'000, split);
  const SampleCounts counts = tasks.Count();
  EXPECT_EQ(counts.training, training.size());
  EXPECT_EQ(counts.held_out, held_out.size());
  const Trained fine = tasks.Train(weights, recipe, period, true, {}).value_or(Trained());
  EXPECT_TRUE(fine.fine_change == trainer.FineChange(weights, trained, period.key));
  EXPECT_EQ(Parts(fine.score), Parts(score));
  const Update update = tasks.Train(weights, recipe, period, false, {}).value_or(Trained()).update;
  const Update wanted = EncodeUpdate({architecture, recipe.freeze}, weights, trained, period.key);
  EXPECT_TRUE(update.codes == wanted.codes);
  EXPECT_EQ(update.shifts, wanted.shifts);
  for (const bool is_held : {true, false}) {
    EXPECT_EQ(Parts(tasks.Score(trained, is_held, {}).value_or(MetricSums())),
              Parts(predictor.Evaluate(is_held ? held_out : training)));
  }
}

std::vector<Recipe> Recipes() {
  Recipe paper = PaperRecipe();
  paper.batch = 5;
  return {{.batch = 5, .proximal = 50'000, .adjust_logits = 700'000, .crop = 1, .flip = true},
          {.optimiser = Optimiser::kAdaptive, .batch = 4, .rate = 3000, .shift = 2},
          {.batch = 6, .activation_rounding = Rounding::kPseudoStochastic, .carry = false},
          {.batch = 1, .freeze = 1},
          paper};
}

TEST(Firmware, TrainsEveryOperatorWithEveryRecipe) {
  for (const Architecture& architecture :
       {EveryLayerArchitecture(), NumericsV2Architecture(), GatedArchitecture()}) {
    for (int number = 0; const Recipe& recipe : Recipes()) {
      SCOPED_TRACE(Concat(architecture.model().name, " ", number));
      ExpectAsReference(architecture, recipe, ++number);
    }
  }
}

TEST(Firmware, TrainsAfterAnyNumberOfFrozenLayers) {
  for (const Architecture& architecture : {NumericsV2Architecture(), GatedArchitecture()}) {
    for (int freeze = 2; freeze < 5; ++freeze) {
      SCOPED_TRACE(Concat(architecture.model().name, " ", freeze));
      ExpectAsReference(architecture, {.batch = 4, .crop = 1, .freeze = freeze});
    }
  }
}

TEST(Firmware, TrainsForEveryTaskThatItTakes) {
  const ModelSpec dense{.layers = {{.op = &ops::kDense, .outputs = 9, .bias = true},
                                   {.op = &ops::kRelu},
                                   {.op = &ops::kDense, .bias = true}}};
  for (const Objective* objective : {&RegressObjective(), &ForecastObjective(), &AnomalyObjective(),
                                     &UncompressedAnomalyObjective()}) {
    for (int number = 0; const Recipe& recipe : Recipes()) {
      SCOPED_TRACE(++number);
      ExpectAsReference({dense, {1, 4, 3}, 12, *objective}, recipe);
    }
  }
}

// Its second convolution has a random window and groups, so that its backward pass does too.
Architecture RandomArchitecture(uint64_t seed) {
  uint32_t index = 0;
  const auto pick = [&](int least, int most) {
    return least + static_cast<int>(SeedKey(seed).Below(index++, most - least + 1));
  };
  const int groups = pick(0, 2) == 0 ? pick(2, 5) : 1;
  const bool is_depthwise = pick(0, 5) == 0;
  const int channels = groups * pick(1, 70 / groups);
  const int filters = is_depthwise ? channels : groups * pick(1, 70 / groups);
  Window window{pick(1, 4), pick(1, 4), pick(1, 3), pick(1, 3), pick(0, 3), pick(0, 3)};
  window.extra_y = pick(-Min(window.pad_y, 1), 1);
  const Shape input{pick(4, 7), pick(4, 7), pick(1, 3)};
  return {{.layers = {{.op = &ops::kConv, .outputs = channels, .bias = true},
                      {.op = &ops::kConv,
                       .outputs = filters,
                       .window = window,
                       .bias = true,
                       .groups = is_depthwise ? channels : groups},
                      {.op = &ops::kRelu},
                      {.op = &ops::kDense}},
           .centred = pick(0, 1) == 0},
          input,
          3};
}

TEST(Firmware, TrainsConvolutionsOfAnyShape) {
  for (uint64_t seed = 1; seed <= 40; ++seed) {
    SCOPED_TRACE(seed);
    ExpectAsReference(RandomArchitecture(seed), Recipes()[seed % 2], seed);
  }
}

TEST(Firmware, TheArenaDoesNotHoldAWholeGradient) {
  const Architecture wide({.layers = {{.op = &ops::kDense, .outputs = 300}, {.op = &ops::kDense}}},
                          {1, 1, 400}, 2);
  const Recipe recipe{.batch = 4};
  const TrainingPlan plan =
      PlanTraining(MadeUpModel(wide, InitialWeights(wide, recipe, 1)), recipe);
  // A weight and its carry.
  EXPECT_LT(plan.arena_bytes, 2 * wide.parameters() + 30'000);
  ExpectAsReference(wide, recipe);
}

TEST(Firmware, RefusesAGradientThatCouldOverflow) {
  const Architecture large(
      {.layers = {{.op = &ops::kConv, .outputs = 2}, {.op = &ops::kGlobalPool}}}, {100, 100, 1}, 2);
  const Model model = MadeUpModel(large, InitialWeights(large, {}, 1));
  EXPECT_THAT([&] { PlanTraining(model, {.batch = 7}); },
              testing::ThrowsMessage<InputError>(testing::HasSubstr("a --batch of at most 6")));
  EXPECT_NO_THROW(PlanTraining(model, {.batch = 6}));
}

TEST(Firmware, FindsEachPlaceOfAPermutationWithoutTheList) {
  for (const uint32_t count : {1, 2, 3, 50, 1000}) {
    std::vector<uint32_t> found(count);
    for (uint32_t place = 0; place < count; ++place)
      found[place] = firmware::PermutedAt(place, count, SeedKey(count));
    EXPECT_EQ(found, Permutation(count, SeedKey(count)));
  }
}

}  // namespace
}  // namespace niti
