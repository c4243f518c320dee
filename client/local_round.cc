#include "client/local_round.h"

#include <chrono>
#include <utility>

#include "core/job/defaults.h"
#include "proto/codec.h"

namespace niti {

int64_t PaddingSteps(const Job& job, int64_t used, int64_t left_out) {
  const int64_t all = used + left_out - left_out * job.validation_split / kMillion;
  return job.StepsFor(std::max<int64_t>(all, 1)) - (used > 0 ? job.StepsFor(used) : 0);
}

std::optional<LocalResult> RunLocalRound(const LocalJob& local, Learner& learner,
                                         const v1::Work& work, const Weights& global,
                                         const std::stop_token& stop) {
  const std::unique_ptr<Turn> turn = learner.TakeTurn(local, stop);
  if (!turn) return std::nullopt;

  const Architecture& architecture = local.model.architecture;
  const Job& job = local.job;
  const SampleCounts counts = learner.counts();
  LocalResult result;
  result.contribution.set_id(local.worker);
  result.contribution.set_samples(counts.training);
  // A threshold needs some scores, even if they flatter the model.
  const bool needs_scores = architecture.objective().has_threshold();
  const bool scores_all =
      job.evaluates ? job.validation_split == 0 : needs_scores && counts.held_out == 0;
  if ((scores_all ? counts.training : counts.held_out) > 0 && (work.round() > 1 || job.evaluates)) {
    result.round_values.validation = turn->Score(global, !scores_all);
    *result.contribution.mutable_validation() = EncodeScore(result.round_values.validation);
  }
  if (work.measures_ranges() && !job.privacy.is_noisy()) {
    const RangeHistograms& ranges = result.round_values.ranges = turn->MeasureRanges(global);
    result.contribution.mutable_ranges()->Assign(ranges.begin(), ranges.end());
  }
  if (stop.stop_requested()) return std::nullopt;
  result.round_values.samples = counts.training;
  if (job.privacy.is_masked() && work.kind() == v1::Work::EVALUATE)
    result.round_values.evenness = EvennessOf(counts.classes);
  if (work.kind() == v1::Work::EVALUATE) return result;
  if (job.evaluates) throw InputError("the aggregator asks for training in a job that only scores");

  const auto began = std::chrono::steady_clock::now();
  const Period period{PeriodKey(job.seed, local.worker, work.round() - 1), work.round() - 1,
                      job.rounds, job.StepsFor(counts.training)};
  if (job.privacy.is_masked()) {
    Period padding = period;
    padding.steps = PaddingSteps(job, counts.training, counts.left_out);
    if (padding.steps > 0) turn->Idle(global, padding);
  }
  if (stop.stop_requested()) return std::nullopt;
  if (counts.training == 0) {
    result.round_values.change.resize(UpdateLayout(architecture, job.recipe.freeze).size);
    return result;
  }
  auto [score, update, fine_change] = turn->Train(global, period);
  if (stop.stop_requested()) return std::nullopt;
  result.update = std::move(update);
  result.round_values.change = std::move(fine_change);
  if (TrainingDetails(architecture) == 0) score.details.clear();
  result.round_values.training = score;
  *result.contribution.mutable_training() = EncodeScore(score);
  result.contribution.set_training_ms(
      std::chrono::ceil<std::chrono::milliseconds>(std::chrono::steady_clock::now() - began)
          .count());
  return result;
}

}  // namespace niti
