#include "server/rounds/round_sum.h"

#include <algorithm>
#include <utility>

#include "proto/codec.h"
#include "proto/metrics.h"

namespace niti {

bool RoundSum::Add(Delivered delivered, int64_t open_round) {
  const int64_t staleness = open_round - delivered.header.round();
  for (const v1::Contribution& contribution : delivered.header.contributions()) {
    ++updates_;
    AddScore(contribution.training(), training_);
    if (staleness == 0) AddScore(contribution.validation(), validation_);
  }
  return AddToTally(delivered, staleness, tally_);
}

std::pair<JobState, v1::RoundRecord> RoundSum::Apply(JobState state, const Terms& terms) && {
  const std::vector<int32_t> change = tally_.Result();
  tally_.Clear();
  auto weights = std::make_shared<Weights>(*state.weights);
  auto optimiser = std::make_shared<OptimiserState>(*state.optimiser);
  ApplyRound(change, terms.job.merge, *optimiser,
             std::span(weights->values).subspan(terms.layout.offset));
  state.weights = std::move(weights);
  state.optimiser = std::move(optimiser);
  state.totals.set_updates(state.totals.updates() + updates_);
  state.totals.set_samples(std::min(state.totals.samples(), INT64_MAX / 2) + training_.samples);

  v1::RoundRecord record;
  record.set_round(++state.rounds);
  record.set_updates(updates_);
  PutMetrics(MetricsOf(training_, terms.model.schema), "training_", record);
  return {std::move(state), std::move(record)};
}

}  // namespace niti
