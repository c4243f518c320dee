// Pins the arithmetic: every back end, on every architecture, must reach these hashes. It needs
// only the integer core, so it also runs cross-built under an emulator. A changed hash means that
// stored jobs and mixed fleets would train differently: see docs/arithmetic.md.
//
// Usage: niti_golden [BACKEND], where BACKEND is the one that "auto" must pick.

#include <iomanip>
#include <iostream>

#include "core/dsp/log_mel.h"
#include "core/dsp/sine.h"
#include "core/federation/optimiser.h"
#include "core/federation/partition.h"
#include "core/federation/update_accumulator.h"
#include "core/nn/self_test.h"
#include "core/nn/trainer.h"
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

uint64_t Trained(Backend& backend, const Architecture& architecture, Recipe recipe,
                 const Dataset& data) {
  recipe.batch = 9;
  Weights weights = InitialWeights(architecture, recipe, 7);
  Trainer trainer(backend, architecture, recipe);
  for (int epoch = 0; epoch < 2; ++epoch)
    trainer.Train(weights, data, {PeriodKey(7, "", epoch), epoch, 3, 2});
  return HashOf(weights);
}

uint64_t Alone(Backend& backend, const Architecture& architecture, const Recipe& recipe) {
  return Trained(backend, architecture, recipe, SyntheticData(architecture, 14, 7));
}

// Overlapping windows of a rising tone in noise. Every bit of the front end reaches the hash.
uint64_t Sound(Backend& backend, int from, int rate) {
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
  return hash.With(Trained(backend, architecture, {.shift = 2}, data)).state;
}

uint64_t Fleet(Backend& backend, const Architecture& architecture, int64_t rate,
               const MergeRules& rules) {
  const Recipe recipe{.batch = 4, .rate = rate, .proximal = 10'000, .adjust_logits = kMillion};
  const Dataset data = SyntheticData(architecture.input(), architecture.outputs(), 30, 7);
  const auto parts = Partition(data.labels, 3, {PartitionRule::Kind::kDirichlet, 500'000}, 7);
  const UpdateLayout layout(architecture, 0);
  Weights global = InitialWeights(architecture, recipe, 7);
  Trainer trainer(backend, architecture, recipe);
  OptimiserState optimiser;
  for (int round = 0; round < 2; ++round) {
    UpdateAccumulator accumulator(layout, {});
    for (size_t n = 0; n < parts.size(); ++n) {
      const Period period{PeriodKey(7, Concat("worker-", n), round), round, 3, 2};
      Weights local = global;
      trainer.Train(local, data.Subset(parts[n]), period);
      accumulator.Add(EncodeUpdate(layout, global, local, period.key), std::ssize(parts[n]));
    }
    optimiser = ApplyRound(accumulator.TakeResult(), rules, optimiser, global.values);
  }
  return HashOf(global);
}

bool ReachesHashes(Backend& backend) {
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
  const std::vector<std::tuple<const char*, uint64_t, uint64_t>> cases = {
      {"tuned", Alone(backend, every, {.crop = 2, .flip = true}), 0x296d4bb7c1fac61d},
      {"paper", Alone(backend, every, paper), 0x9f6831432639bdc3},
      {"wide", Alone(backend, wide, {}), 0x4796ce30befd9cd0},
      {"fleet", Fleet(backend, every, Recipe().rate, {}), 0x37c3b3326f1f90f7},
      {"damped", Fleet(backend, every, 3 * kMillion, {.damped = true}), 0x8ae6a3f1b0eec5bb},
      {"numerics-2", Alone(backend, NumericsV2Architecture(), {}), 0xddaf73c17c918d83},
      {"frozen", Alone(backend, NumericsV2Architecture(), {.freeze = 1}), 0x0f3f500feef4c694},
      {"gated", Alone(backend, GatedArchitecture(), {}), 0x366d932b75dfefc5},
      {"regress", Alone(backend, {dense, {1, 4, 3}, 3, RegressObjective()}, {}),
       0x8f969f8cb60c594c},
      {"anomaly", Alone(backend, {dense, {1, 4, 3}, 12, AnomalyObjective()}, {}),
       0xde08b14eb7298e31},
      {"adaptive",
       Alone(backend, NumericsV2Architecture(), {.optimiser = Optimiser::kAdaptive, .rate = 2000}),
       0xc55d73184de39faa},
      {"sound down", Sound(backend, 44100, 16000), 0x0055ec66a538dae8},
      {"sound up", Sound(backend, 6000, 8000), 0x42a014afc8c4b7dc},
  };
  bool all = true;
  for (const auto& [name, found, pinned] : cases) {
    std::cout << backend.name() << ' ' << name << " 0x" << std::hex << std::setw(16)
              << std::setfill('0') << found << (found == pinned ? " ok\n" : " WRONG\n");
    all = all && found == pinned;
  }
  return all;
}

}  // namespace
}  // namespace niti

int main(int argc, char** argv) {
  try {
    const std::string chosen = niti::MakeBackend({})->name();
    bool all = argc < 2 || chosen == argv[1];
    std::cout << "auto picks " << chosen << '\n';
    for (const niti::BackendInfo& info : niti::ListBackends()) {
      if (info.usable) all = niti::ReachesHashes(*niti::MakeBackend({info.name, 2})) && all;
    }
    return all ? 0 : 1;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
