#include "server/rounds/harvest.h"

#include <algorithm>

#include "core/job/privacy.h"
#include "proto/metrics.h"

namespace niti {

std::pair<JobState, v1::RoundRecord> Apply(const Harvest& harvest, JobState state,
                                           const Terms& terms) {
  if (!harvest.change.empty()) {
    auto weights = std::make_shared<Weights>(*state.weights);
    auto optimiser = std::make_shared<OptimiserState>(*state.optimiser);
    ApplyRound(harvest.change, terms.job.merge, *optimiser,
               std::span(weights->values).subspan(terms.layout.offset));
    state.weights = std::move(weights);
    state.optimiser = std::move(optimiser);
  }
  state.totals.set_updates(state.totals.updates() + harvest.updates);
  state.totals.set_samples(std::min(state.totals.samples(), INT64_MAX / 2) +
                           harvest.training.samples);

  v1::RoundRecord record;
  record.set_round(++state.rounds);
  record.set_updates(harvest.updates);
  PutMetrics(MetricsOf(harvest.training, terms.model.schema), "training_", record);
  if (terms.job.privacy.is_noisy())
    record.set_epsilon(EpsilonAfter(terms.job, state.masks->releases()));
  return {std::move(state), std::move(record)};
}

v1::RoundRecord EvaluationOf(const Harvest& harvest, const std::set<std::string>& awaited,
                             const Terms& terms) {
  constexpr int kMostListed = 20'000;  // which fit a message
  v1::RoundRecord record;
  record.set_round(1);
  record.set_updates(harvest.updates);
  PutMetrics(MetricsOf(harvest.validation, terms.model.schema), "validation_", record);
  if (terms.job.privacy.is_masked()) return record;
  std::map<std::string, MetricSums> all = harvest.by_worker;
  for (const std::string& id : awaited) all.try_emplace(id);
  for (const auto& [id, metric_sums] : all) {
    if (record.device_scores_size() == kMostListed) break;
    v1::DeviceScore& score = *record.add_device_scores();
    score.set_id(id);
    score.set_samples(metric_sums.samples);
    PutMetrics(MetricsOf(metric_sums, terms.model.schema), "", score);
  }
  return record;
}

}  // namespace niti
