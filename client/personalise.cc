#include "client/personalise.h"

#include <algorithm>

#include "core/base/digest.h"
#include "core/model/health.h"

namespace niti {
namespace {

constexpr int64_t kPersonalShare = kMillion / 5;  // that is held out, at least
constexpr int64_t kFewestJudges = 10;
constexpr int64_t kPersonalEpochs = 3;
constexpr int64_t kFewestPersonalSteps = 50;
constexpr int64_t kMostPersonalSteps = 2000;

}  // namespace

// A model that only gives up on the device's rare classes is no better.
bool Personal::IsBetter() const {
  if (after.empty() || after.at("loss") >= before.at("loss")) return false;
  if (!Merit(after)) return true;
  return Merit(after) > Merit(before) &&
         (!after.contains("balanced_accuracy") ||
          after.at("balanced_accuracy") >= before.at("balanced_accuracy"));
}

// The split has the job's own key, so it holds out all that the job did.
std::optional<Personal> Personalise(const Model& global, Job job, const Dataset& data,
                                    const std::string& worker, TrainerPool& pool,
                                    const std::stop_token& stop) {
  Personal personal{global};
  job.validation_split = std::max(job.validation_split, kPersonalShare);
  const auto [training, held_out] =
      job.Split(data, SeedKey(job.seed).With(Purpose::kSplit).WithText(worker));
  if (held_out.size() < kFewestJudges) return personal;

  // The corrections that keep a worker near the fleet would here undo the point.
  Recipe recipe = job.recipe;
  recipe.adjust_logits = recipe.proximal = 0;
  recipe.rate = std::max<int64_t>(recipe.rate / 4, 1);
  recipe.final_rate = std::min(recipe.final_rate, recipe.rate);
  const std::shared_ptr<Engine> engine =
      pool.Take("personal " + RandomBytes(8), global.architecture, recipe, stop);
  if (!engine) return std::nullopt;

  const int64_t steps =
      std::clamp(kPersonalEpochs * CeilDiv<int64_t>(training.size(), recipe.batch),
                 kFewestPersonalSteps, kMostPersonalSteps);
  const MetricSums sums = engine->trainer().Train(
      personal.model.weights, training, {PeriodKey(job.seed, worker, job.rounds), 0, 1, steps},
      [&](int64_t) { return !stop.stop_requested(); });
  if (stop.stop_requested()) return std::nullopt;
  SolveLastLayer(global.architecture, sums, personal.model.weights);

  Predictor& predictor = engine->predictor(global.architecture);
  predictor.Load(global.weights);
  const MetricSums of_global = predictor.Evaluate(held_out);
  personal.before = MetricsOf(of_global, global.schema);
  personal.threshold_of_global =
      global.architecture.objective().FitThreshold(of_global, job.false_alarms);
  predictor.Load(personal.model.weights);
  const MetricSums metric_sums = predictor.Evaluate(held_out);
  personal.after = MetricsOf(metric_sums, global.schema);
  if (const auto fitted =
          global.architecture.objective().FitThreshold(metric_sums, job.false_alarms))
    personal.model.threshold = *fitted;
  // It has seen this device's data without noise.
  personal.model.extras.clear();
  if (global.ranges.empty()) return personal;
  const Architecture& architecture = global.architecture;
  personal.model.ranges =
      ChooseRanges(MeasureRanges(engine->backend(), architecture, personal.model.weights, training,
                                 RangeSampleLimit(architecture)),
                   architecture);
  personal.model.ranges.are_fixed = global.ranges.are_fixed;
  return personal;
}

}  // namespace niti
