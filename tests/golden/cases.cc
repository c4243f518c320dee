#include "tests/golden/cases.h"

#include <algorithm>
#include <iomanip>
#include <iostream>

#include "core/dsp/log_mel.h"
#include "core/dsp/sine.h"
#include "core/federation/optimiser.h"
#include "core/federation/partition.h"
#include "core/federation/update_accumulator.h"
#include "core/nn/self_test.h"
#include "core/ops/operators.h"
#include "core/task/anomaly/objective.h"
#include "core/task/regress/objective.h"

namespace niti {
namespace {

uint64_t HashOf(const Weights& weights) {
  return RandomKey{}
      .WithText({reinterpret_cast<const char*>(weights.values.data()), weights.values.size()})
      .state;
}

uint64_t Trained(GoldenTrainer& trainer, const Architecture& architecture, Recipe recipe,
                 const Dataset& data) {
  recipe.batch = 9;
  Weights weights = InitialWeights(architecture, recipe, 7);
  trainer.Prepare(architecture, recipe, weights);
  for (int epoch = 0; epoch < 2; ++epoch)
    trainer.Train(weights, data, {PeriodKey(7, "", epoch), epoch, 3, 2});
  return HashOf(weights);
}

uint64_t Alone(GoldenTrainer& trainer, const Architecture& architecture, const Recipe& recipe) {
  return Trained(trainer, architecture, recipe, SyntheticData(architecture, 14, 7));
}

// Overlapping windows of a rising tone in noise. Every bit of the front end reaches the hash.
uint64_t Sound(GoldenTrainer& trainer, int from, int rate) {
  std::vector<int32_t> levels(from / 2);
  for (int64_t i = 0; i < std::ssize(levels); ++i) {
    levels[i] =
        static_cast<int32_t>(Sine(i * i / 4 % from, from) / 256 + SeedKey(7).Below(i, 9999));
  }
  std::vector<int32_t> bands;
  LogMel(from, rate).Add(levels, true, bands);
  const auto values = std::make_shared<std::vector<int8_t>>();
  RandomKey hash;
  for (const int32_t band : bands) {
    values->push_back(SaturateToInt8((band - 2 * kSilentBand) / 64));
    hash = hash.With(band);
  }
  Dataset data{.shape = {10, kBands, 1}, .values = {values, values->data()}, .pitch = kBands};
  for (int n = 0; n < 14; ++n) {
    data.rows.push_back(n);
    data.labels.push_back(n / 7);
  }
  const Architecture architecture(
      {.layers = {{.op = &ops::kConv, .outputs = 4, .window = {3, 3}}, {.op = &ops::kDense}}},
      data.shape, 2);
  return hash.With(Trained(trainer, architecture, {.shift = 2}, data)).state;
}

uint64_t Fleet(GoldenTrainer& trainer, const Architecture& architecture, int64_t rate,
               const MergeRules& rules) {
  const Recipe recipe{.batch = 4, .rate = rate, .proximal = 10'000, .adjust_logits = kMillion};
  const Dataset data = SyntheticData(architecture.input(), architecture.outputs(), 30, 7);
  const auto parts = Partition(data.labels, 3, {PartitionRule::Kind::kDirichlet, 500'000}, 7);
  const UpdateLayout layout(architecture, 0);
  Weights global = InitialWeights(architecture, recipe, 7);
  trainer.Prepare(architecture, recipe, global);
  OptimiserState optimiser;
  for (int round = 0; round < 2; ++round) {
    UpdateAccumulator accumulator(layout, {});
    for (size_t n = 0; n < parts.size(); ++n) {
      const Period period{PeriodKey(7, Concat("worker-", n), round), round, 3, 2};
      accumulator.Add(trainer.TrainUpdate(global, data.Subset(parts[n]), period),
                      std::ssize(parts[n]));
    }
    optimiser = ApplyRound(accumulator.TakeResult(), rules, optimiser, global.values);
  }
  return HashOf(global);
}

}  // namespace

bool ReachesHashes(GoldenTrainer& trainer, const std::string& title,
                   const std::vector<std::string>& names) {
  const Architecture every = EveryLayerArchitecture();
  const LayerSpec wide_conv{.op = &ops::kConv, .outputs = 72, .window = {3, 3, 1, 1, 1, 1}};
  const Architecture wide(
      {.layers = {wide_conv, {.op = &ops::kRelu}, wide_conv, {.op = &ops::kDense}}}, {4, 4, 5}, 19);
  const ModelSpec dense{.layers = {{.op = &ops::kDense, .outputs = 5, .bias = true},
                                   {.op = &ops::kRelu},
                                   {.op = &ops::kDense, .bias = true}}};
  Recipe paper = PaperRecipe();
  paper.initialisation = Initialisation::kNormal;
  paper.update_bits = {{0, 5}, {1, 3}};
  size_t right = 0;
  size_t tried = 0;
  const auto check = [&](const char* name, uint64_t pinned, const std::function<uint64_t()>& find) {
    if (!names.empty() && std::ranges::count(names, name) == 0) return;
    const uint64_t found = find();
    std::cout << title << ' ' << name << " 0x" << std::hex << std::setw(16) << std::setfill('0')
              << found << (found == pinned ? " ok\n" : " WRONG\n");
    ++tried;
    right += found == pinned ? 1 : 0;
  };
  check("tuned", 0x296d4bb7c1fac61d,
        [&] { return Alone(trainer, every, {.crop = 2, .flip = true}); });
  check("paper", 0x9f6831432639bdc3, [&] { return Alone(trainer, every, paper); });
  check("wide", 0x4796ce30befd9cd0, [&] { return Alone(trainer, wide, {}); });
  check("fleet", 0x37c3b3326f1f90f7, [&] { return Fleet(trainer, every, Recipe().rate, {}); });
  check("damped", 0x8ae6a3f1b0eec5bb,
        [&] { return Fleet(trainer, every, 3 * kMillion, {.damped = true}); });
  check("numerics-2", 0xddaf73c17c918d83,
        [&] { return Alone(trainer, NumericsV2Architecture(), {}); });
  check("frozen", 0x0f3f500feef4c694,
        [&] { return Alone(trainer, NumericsV2Architecture(), {.freeze = 1}); });
  check("gated", 0x366d932b75dfefc5, [&] { return Alone(trainer, GatedArchitecture(), {}); });
  check("regress", 0x8f969f8cb60c594c,
        [&] { return Alone(trainer, {dense, {1, 4, 3}, 3, RegressObjective()}, {}); });
  check("anomaly", 0xde08b14eb7298e31,
        [&] { return Alone(trainer, {dense, {1, 4, 3}, 12, AnomalyObjective()}, {}); });
  check("adaptive", 0xc55d73184de39faa, [&] {
    return Alone(trainer, NumericsV2Architecture(),
                 {.optimiser = Optimiser::kAdaptive, .rate = 2000});
  });
  check("sound down", 0x0055ec66a538dae8, [&] { return Sound(trainer, 44100, 16000); });
  check("sound up", 0x42a014afc8c4b7dc, [&] { return Sound(trainer, 6000, 8000); });
  return right == tried && tried >= names.size();
}

}  // namespace niti
