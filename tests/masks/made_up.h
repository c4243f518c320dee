#ifndef NITI_TESTS_MASKS_MADE_UP_H_
#define NITI_TESTS_MASKS_MADE_UP_H_

#include <memory>
#include <string>

#include "core/base/files.h"
#include "core/federation/optimiser.h"
#include "core/nn/trainer.h"
#include "core/privacy/sum_code.h"
#include "server/masks/mask_state.h"

// What tests of masks put in the place of chance and of training.
namespace niti {

inline Entropy SeededEntropy(uint64_t seed) {
  return [key = std::make_shared<RandomKey>(SeedKey(seed))](int count) {
    *key = key->With(1);
    std::string bytes(count, 0);
    for (int i = 0; i < count; ++i) bytes[i] = static_cast<char>(key->With(i + 2).state);
    return bytes;
  };
}

// It differs with the worker, the round and the model.
inline RoundValues RoundValuesOf(const std::string& id, int64_t round, const Weights& weights,
                                 bool trains) {
  const RandomKey key = SeedKey(round).WithText(id).WithText(BytesOf(weights.values));
  RoundValues round_values{.samples = 1 + SeedKey(0).WithText(id).Below(0, 50),
                           .evenness = kMillion};
  if (!trains) return round_values;
  round_values.training = {{round_values.samples, 1, 100}};
  for (uint32_t i = 0; i < weights.values.size(); ++i)
    round_values.change.push_back(static_cast<int32_t>(key.Below(i, 4001)) - 2000);
  return round_values;
}

// The weights after a round of these workers, by the same arithmetic with no masks.
inline Weights WithoutMasks(const JobState& state, const JobConfig& config, const Cohort& cohort,
                            const std::vector<std::string>& ids) {
  const SumParameters parameters{cohort, ScaleOf(*state.masks, config), state.weights->exponents};
  Residues sum;
  for (const std::string& id : ids) {
    sum +=
        config.sum_code().Encode(RoundValuesOf(id, state.rounds + 1, *state.weights, true),
                                 parameters, PeriodKey(config.job.seed, id, state.rounds), nullptr);
  }
  Weights weights = *state.weights;
  OptimiserState optimiser = *state.optimiser;
  optimiser = ApplyRound(config.sum_code().Decode(sum, parameters, std::ssize(ids)).change,
                         config.job.merge, optimiser, weights.values);
  return weights;
}

}  // namespace niti

#endif  // NITI_TESTS_MASKS_MADE_UP_H_
