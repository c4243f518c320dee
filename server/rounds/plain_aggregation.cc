#include "server/rounds/plain_aggregation.h"

#include <utility>

#include "proto/codec.h"

namespace niti {
namespace {

std::optional<int64_t> MedianScore(const v1::Scores& scores, const JobConfig& config) {
  constexpr int64_t kFewestScores = 20;
  const Objective& objective = config.model.architecture.objective();
  if (!objective.has_threshold() || scores.samples() < kFewestScores) return std::nullopt;
  MetricSums sums;
  AddScore(scores, sums);
  return objective.FitThreshold(sums, kMillion / 2);
}

}  // namespace

void PlainAggregation::Open() {
  if (aim_ != Aim::kTraining) machine_.AskEveryone();
}

AggregationProtocol::Turn PlainAggregation::Advance(int64_t now, Report& /*report*/) {
  const RoundMachine::Event event = machine_.Advance(now);
  return {event == RoundMachine::Event::kAsked, event == RoundMachine::Event::kComplete};
}

bool PlainAggregation::Add(Delivered delivered) {
  const int64_t staleness = machine_.round() - delivered.header.round();
  for (const v1::Contribution& contribution : delivered.header.contributions()) {
    machine_.Count(contribution.id(), delivered.header.round());
    ++round_result_.updates;
    AddScore(contribution.training(), round_result_.training);
    if (staleness == 0) AddScore(contribution.validation(), round_result_.validation);
    if (staleness == 0 && measures_ranges_) {
      round_result_.ranges.resize(config_.range_counts());
      for (int i = 0; i < contribution.ranges_size(); ++i)
        round_result_.ranges[i] += contribution.ranges(i);
    }
    if (config_.job.evaluates)
      AddScore(contribution.validation(), round_result_.by_worker[contribution.id()]);
    if (const std::optional<int64_t> median = MedianScore(contribution.validation(), config_))
      round_result_.median_scores[contribution.id()] = *median;
  }
  return AddToAccumulator(delivered, staleness, accumulator_);
}

RoundResult PlainAggregation::TakeResult() {
  round_result_.change = accumulator_.TakeResult();
  return std::exchange(round_result_, {});
}

}  // namespace niti
