#include "client/local_round.h"

#include <chrono>

#include "core/base/log.h"
#include "core/job/defaults.h"
#include "proto/codec.h"

namespace niti {

namespace {

// A batch of blank samples, on which a worker with none takes as long over a step as any other.
Dataset BlankBatch(const Architecture& architecture, int batch) {
  const auto zeros = std::make_shared<std::vector<int8_t>>(architecture.input().size());
  Dataset blank{.shape = architecture.input()};
  blank.values = {zeros, zeros->data()};
  blank.rows.resize(batch);
  blank.labels.resize(batch);
  blank.targets.shape = architecture.target_shape();
  blank.targets.values.resize(batch * blank.targets.shape.size());
  return blank;
}

// A device that lacks the memory gives the counts of no samples.
RangeHistograms RangesOn(Engine& engine, const Architecture& architecture, const Weights& weights,
                         const Dataset& data) {
  try {
    return MeasureRanges(engine.backend(), architecture, weights, data,
                         RangeSampleLimit(architecture));
  } catch (const std::exception& error) {
    if (!IsOutOfMemory(error)) throw;
    LogWarning("there is too little memory to measure the ranges of the model's activations");
    return RangeHistograms(RangedLayers(architecture).size() * kRangeBins);
  }
}

}  // namespace

int64_t PaddingSteps(const Job& job, int64_t used, int64_t left_out) {
  const int64_t all = used + left_out - left_out * job.validation_split / kMillion;
  return job.StepsFor(std::max<int64_t>(all, 1)) - (used > 0 ? job.StepsFor(used) : 0);
}

std::optional<LocalResult> RunLocalRound(const LocalJob& local, const HeldOut& data,
                                         int64_t left_out, const v1::Work& work,
                                         const Weights& global, TrainerPool& pool,
                                         const std::stop_token& stop) {
  const std::shared_ptr<Engine> engine =
      pool.Take(local.offer.digest(), local.model.architecture, local.job.recipe, stop);
  if (!engine) return std::nullopt;

  const Architecture& architecture = local.model.architecture;
  const Job& job = local.job;
  const auto& [training, validation] = data;
  LocalResult result;
  result.contribution.set_id(local.worker);
  result.contribution.set_samples(training.size());
  // A threshold needs some scores, even if they flatter the model.
  const bool needs_scores = architecture.objective().has_threshold();
  const bool scores_all =
      job.evaluates ? job.validation_split == 0 : needs_scores && validation.size() == 0;
  const Dataset& scored = scores_all ? training : validation;
  if (scored.size() > 0 && (work.round() > 1 || job.evaluates)) {
    Predictor& predictor = engine->predictor(architecture);
    predictor.Load(global);
    result.round_values.validation = predictor.Evaluate(scored);
    *result.contribution.mutable_validation() = EncodeScore(result.round_values.validation);
  }
  if (work.measures_ranges() && !job.privacy.is_noisy()) {
    const RangeHistograms& ranges = result.round_values.ranges =
        RangesOn(*engine, architecture, global, training);
    result.contribution.mutable_ranges()->Assign(ranges.begin(), ranges.end());
  }
  result.round_values.samples = training.size();
  if (job.privacy.is_masked() && work.kind() == v1::Work::EVALUATE)
    result.round_values.evenness = EvennessOf(training, local.model.schema);
  if (work.kind() == v1::Work::EVALUATE) return result;
  if (job.evaluates) throw InputError("the aggregator asks for training in a job that only scores");

  const auto began = std::chrono::steady_clock::now();
  const Period period{PeriodKey(job.seed, local.worker, work.round() - 1), work.round() - 1,
                      job.rounds, job.StepsFor(training.size())};
  const auto goes_on = [&](int64_t) { return !stop.stop_requested(); };
  if (job.privacy.is_masked()) {
    Period padding = period;
    padding.steps = PaddingSteps(job, training.size(), left_out);
    if (padding.steps > 0) {
      Weights unused = global;
      engine->trainer().Train(unused, BlankBatch(architecture, job.recipe.batch), padding, goes_on);
    }
  }
  if (stop.stop_requested()) return std::nullopt;
  if (training.size() == 0) {
    result.round_values.change.resize(UpdateLayout(architecture, job.recipe.freeze).size);
    return result;
  }
  Weights trained = global;
  MetricSums score = engine->trainer().Train(trained, training, period, goes_on);
  if (stop.stop_requested()) return std::nullopt;
  if (job.privacy.is_masked()) {
    result.round_values.change = engine->trainer().FineChange(global, trained, period.key);
  } else {
    result.update =
        EncodeUpdate(UpdateLayout(architecture, job.recipe.freeze), global, trained, period.key);
  }
  if (TrainingDetails(architecture) == 0) score.details.clear();
  result.round_values.training = score;
  *result.contribution.mutable_training() = EncodeScore(score);
  result.contribution.set_training_ms(
      std::chrono::ceil<std::chrono::milliseconds>(std::chrono::steady_clock::now() - began)
          .count());
  return result;
}

}  // namespace niti
