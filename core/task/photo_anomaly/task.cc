#include "core/task/photo_anomaly/task.h"

#include <fmt/core.h>

#include "core/task/anomaly/task.h"
#include "core/task/map_task.h"
#include "core/task/photo_anomaly/objective.h"
#include "core/task/scorer.h"

namespace niti {
namespace {

// Its scores are reported as any anomaly's are.
class PhotoAnomaly final : public MapTask {
 public:
  const char* name() const override { return "photo-anomaly"; }
  const Objective& objective() const override { return PhotoAnomalyObjective(); }
  LabelKind label_kind() const override { return LabelKind::kNormalOrNot; }
  bool is_supervised() const override { return false; }
  std::optional<MapHead> head() const override { return MapHead{16, true}; }
  int OutputCount(const OutputSpec& /*spec*/) const override { return 1; }

  std::string DescribeOutputs(const OutputSpec& /*spec*/) const override {
    return "anomalies, with a map of where they are";
  }

  // The threshold is fitted on held-out samples, of which a few photos give few.
  TaskDefaults Defaults(SampleKind /*samples*/) const override {
    return {
        .model = "backbone",
        .settings = {{"validation-split", "0.2"}, {"epochs", "1"}, {"rounds", "1"}, {"batch", "8"}},
        .fine_tuning_rate = "0.005"};
  }

  std::vector<MetricKind> metric_kinds() const override { return {}; }
  std::vector<HeadlineMetric> headlines() const override { return AnomalyTask().headlines(); }
  void AddMetrics(const MetricSums& /*metric_sums*/, const OutputSpec& /*spec*/,
                  Metrics& /*metrics*/) const override {}

  std::unique_ptr<Scorer> NewScorer(const OutputSpec& spec) const override {
    return AnomalyTask().NewScorer(spec);
  }

  std::vector<PredictedField> Fields(const Decoded& decoded,
                                     const OutputSpec& spec) const override {
    return AnomalyTask().Fields(decoded, spec);
  }

  void AppendNumbers(const Decoded& decoded, const OutputSpec& spec,
                     std::vector<double>& numbers) const override {
    AnomalyTask().AppendNumbers(decoded, spec, numbers);
  }

  std::vector<std::string> DecodingSteps(const OutputSpec& spec) const override {
    return {"take the mean square of each cell's values as its score",
            fmt::format("flag a photo if the mean of its {} largest scores is above {:.6g}",
                        kScoredCells, ScoreAsNumber(spec.threshold))};
  }
};

}  // namespace

const Task& PhotoAnomalyTask() {
  static constexpr PhotoAnomaly kTask{};
  return kTask;
}

}  // namespace niti
