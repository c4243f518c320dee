#ifndef NITI_CORE_PRIVACY_SUM_CODE_H_
#define NITI_CORE_PRIVACY_SUM_CODE_H_

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/privacy/crypto.h"
#include "core/privacy/masks.h"
#include "core/privacy/noisy_code.h"
#include "core/privacy/weighted_code.h"
#include "core/task/objective.h"

namespace niti {

// All that a round finds out: at one worker, or summed over many.
struct RoundValues {
  // A worker's has 8 fraction bits, and the mean of many 16. Empty for an evaluation.
  std::vector<int32_t> change;
  int64_t samples = 0;
  int64_t evenness = 0;  // see EvennessOf; of many, the mean over their samples
  MetricSums training;
  MetricSums validation;
  std::vector<int64_t> ranges;  // histograms, if the round measures them

  // Only of many.
  int64_t weight = 0;
  std::vector<int64_t> peaks;
};

// What all the workers of an attempt code by.
struct SumParameters {
  Cohort cohort;
  SharedScale scale;               // unless there is noise
  std::vector<int32_t> exponents;  // of all the model's tensors
  int bits = 0;                    // of a stored sum, if another release may have sized it
};

// RoundValues as numbers that can be summed under masks. With noise there is nothing but the
// change.
class SumCode {
 public:
  SumCode(const Architecture& architecture, UpdateLayout layout, const MergeRules& merge,
          const NoiseRules& noise, int64_t range_counts = 0);

  // The same for every worker, so that a length gives nothing away.
  int64_t counts() const;
  int Bits(const Cohort& cohort) const;

  // Rounds by `key`, and draws noise from `entropy`.
  Residues Encode(const RoundValues& own, const SumParameters& terms, RandomKey key,
                  const Entropy& entropy) const;

  // The figures are the workers' own word, and may be impossible.
  RoundValues Decode(const Residues& sum, const SumParameters& terms, int64_t workers) const;

 private:
  std::span<const int32_t> Trainable(const SumParameters& terms) const;
  // Visits the counts in their order, and sizes the lists.
  template <typename Visit>
  void ForEachCount(RoundValues& round_values, Visit visit) const;

  UpdateLayout layout_;
  MergeRules merge_;
  std::optional<NoisyCode> noisy_;
  int64_t validation_details_;
  int64_t training_details_;
  int64_t range_counts_;
};

}  // namespace niti

#endif  // NITI_CORE_PRIVACY_SUM_CODE_H_
