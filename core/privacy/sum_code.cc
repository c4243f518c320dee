#include "core/privacy/sum_code.h"

#include <utility>

#include "core/privacy/gaussian.h"

namespace niti {

SumCode::SumCode(const Architecture& architecture, UpdateLayout layout, const MergeRules& merge,
                 const NoiseRules& noise, int64_t range_counts)
    : layout_(std::move(layout)),
      merge_(merge),
      validation_details_(EvaluationDetails(architecture)),
      training_details_(TrainingDetails(architecture)),
      range_counts_(range_counts) {
  if (noise.multiplier > 0) noisy_.emplace(layout_, noise);
}

template <typename Visit>
void SumCode::ForEachCount(RoundValues& round_values, Visit visit) const {
  if (noisy_) return;
  round_values.training.details.resize(training_details_);
  round_values.validation.details.resize(validation_details_);
  round_values.peaks.resize(layout_.sizes.size());
  for (int64_t* count : {&round_values.samples, &round_values.evenness, &round_values.weight})
    visit(*count);
  for (MetricSums* metric_sums : {&round_values.training, &round_values.validation}) {
    for (int64_t* count : {&metric_sums->samples, &metric_sums->correct, &metric_sums->loss})
      visit(*count);
    for (int64_t& detail : metric_sums->details) visit(detail);
  }
  for (int64_t& peak : round_values.peaks) visit(peak);
  round_values.ranges.resize(range_counts_);
  for (int64_t& count : round_values.ranges) visit(count);
}

int64_t SumCode::counts() const {
  RoundValues none;
  int64_t count = 0;
  ForEachCount(none, [&](int64_t) { ++count; });
  return count;
}

int SumCode::Bits(const Cohort& cohort) const {
  return noisy_ ? noisy_->Bits(cohort) : BitWidth(2 * kMaxCode * cohort.size);
}

std::span<const int32_t> SumCode::Trainable(const SumParameters& terms) const {
  return std::span(terms.exponents).last(layout_.sizes.size());
}

Residues SumCode::Encode(const RoundValues& own, const SumParameters& terms, RandomKey key,
                         const Entropy& entropy) const {
  Residues residues;
  if (noisy_) {
    if (own.change.empty()) return residues;
    DiscreteGaussian noise(noisy_->Deviation(terms.cohort), entropy(kSecretBytes));
    residues.values.reserve(layout_.size);
    for (const int32_t code : noisy_->Encode(own.change, Trainable(terms), key))
      residues.values.push_back(static_cast<uint32_t>(code + noise.Next()));
    return residues;
  }
  RoundValues told{.training = own.training, .validation = own.validation, .ranges = own.ranges};
  if (own.change.empty()) {
    told.samples = own.samples;
    told.evenness = own.samples * own.evenness;
    told.weight = merge_.WeightOf(own.samples);
  } else {
    told.weight = terms.scale.WeightOf(own.samples, merge_);
    WeightedCodes coded =
        EncodeWeighted(layout_, merge_, terms.scale, own.change, told.weight, key);
    residues.values.assign(coded.codes.begin(), coded.codes.end());
    told.peaks = std::move(coded.peaks);
  }
  ForEachCount(told, [&](int64_t count) {
    residues.counts.push_back(Min(count, INT64_MAX / terms.cohort.size));
  });
  return residues;
}

RoundValues SumCode::Decode(const Residues& sum, const SumParameters& terms,
                            int64_t workers) const {
  RoundValues all;
  auto next = sum.counts.begin();
  ForEachCount(all, [&](int64_t& count) { count = static_cast<int64_t>(*next++); });
  all.evenness /= Max<int64_t>(all.samples, 1);
  if (sum.values.empty()) return all;
  const int spare = 32 - (terms.bits > 0 ? terms.bits : Bits(terms.cohort));
  std::vector<int32_t> sums;
  sums.reserve(sum.values.size());
  for (const uint32_t value : sum.values)
    sums.push_back(static_cast<int32_t>(value << spare) >> spare);
  all.change = noisy_ ? noisy_->Decode(std::move(sums), Trainable(terms), workers)
                      : DecodeWeighted(layout_, terms.scale, std::move(sums), all.weight);
  return all;
}

}  // namespace niti
