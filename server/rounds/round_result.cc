#include "server/rounds/round_result.h"

#include <algorithm>

#include "core/job/privacy.h"
#include "core/nn/trainer.h"
#include "proto/metrics.h"

namespace niti {

std::pair<JobState, v1::RoundRecord> Apply(RoundResult round_result, JobState state,
                                           const JobConfig& config) {
  if (!round_result.change.empty()) {
    auto weights = std::make_shared<Weights>(*state.weights);
    state.optimiser = std::make_shared<OptimiserState>(
        ApplyRound(std::move(round_result.change), config.job.merge, *state.optimiser,
                   std::span(weights->values).subspan(config.layout.offset)));
    SolveLastLayer(config.model.architecture, round_result.training, *weights);
    state.weights = std::move(weights);
  }
  state.ranges.clear();
  state.totals.set_updates(state.totals.updates() + round_result.updates);
  state.totals.set_samples(std::min(state.totals.samples(), INT64_MAX / 2) +
                           round_result.training.samples);

  v1::RoundRecord record;
  record.set_round(++state.rounds);
  record.set_updates(round_result.updates);
  PutMetrics(MetricsOf(round_result.training, config.model.schema), "training_", record);
  if (config.job.privacy.is_noisy())
    record.set_epsilon(EpsilonAfter(config.job, state.masks->releases()));
  return {std::move(state), std::move(record)};
}

v1::RoundRecord EvaluationOf(const RoundResult& round_result, const std::set<std::string>& awaited,
                             const JobConfig& config) {
  constexpr int kMostListed = 20'000;  // which fit a message
  v1::RoundRecord record;
  record.set_round(1);
  record.set_updates(round_result.updates);
  PutMetrics(MetricsOf(round_result.validation, config.model.schema), "validation_", record);
  if (config.job.privacy.is_masked()) return record;
  std::map<std::string, MetricSums> all = round_result.by_worker;
  for (const std::string& id : awaited) all.try_emplace(id);
  for (const auto& [id, metric_sums] : all) {
    if (record.device_scores_size() == kMostListed) break;
    v1::DeviceScore& score = *record.add_device_scores();
    score.set_id(id);
    score.set_samples(metric_sums.samples);
    PutMetrics(MetricsOf(metric_sums, config.model.schema), "", score);
  }
  return record;
}

}  // namespace niti
