#include "core/task/anomaly/task.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <optional>

#include "core/base/text.h"
#include "core/task/anomaly/objective.h"
#include "core/task/onnx_head.h"
#include "core/task/photo_anomaly/task.h"
#include "core/task/scorer.h"
#include "core/task/scores.h"

namespace niti {
namespace {

// The chance that an anomaly scores above a normal sample, counting ties as half. Sorts `normal`.
std::optional<double> AreaUnderCurve(std::vector<int64_t>& normal,
                                     const std::vector<int64_t>& odd) {
  if (normal.empty() || odd.empty()) return std::nullopt;
  std::ranges::sort(normal);
  int64_t halves = 0;
  for (const int64_t score : odd) {
    const auto ties = std::ranges::equal_range(normal, score);
    halves += 2 * (ties.begin() - normal.begin()) + std::ssize(ties);
  }
  return static_cast<double>(halves) / static_cast<double>(2 * normal.size() * odd.size());
}

class AnomalyScorer final : public Scorer {
 public:
  explicit AnomalyScorer(int64_t threshold) : threshold_(threshold) {}

  void Add(int32_t label, std::span<const int32_t> /*targets*/, const Decoded& decoded) override {
    Score& group = groups_[label < 0 ? kUnlabelled : label];
    ++group.samples;
    group.correct += decoded.score > threshold_ ? 1 : 0;
    if (label >= 0) scores_[label].push_back(decoded.score);
  }

  void AddMetrics(Metrics& metrics) override {
    if (const std::optional<double> auc = AreaUnderCurve(scores_[kNormal], scores_[kAnomalous]))
      metrics["auc"] = *auc;
  }

  void Describe(const MetricSums& /*metric_sums*/, EvaluationReport& report) const override {
    constexpr std::array kNames = {"normal", "anomaly", "unlabelled"};
    if (groups_[kNormal].samples == 0 && groups_[kAnomalous].samples > 0)
      report.warning =
          "no sample is labelled as normal; if some are, name their label with --normal";
    report.summary = Concat(FullText(report.metrics), ", on ", Counted(report.samples, "sample"));
    for (size_t i = 0; i < groups_.size(); ++i) {
      const Score& group = groups_[i];
      report.breakdown["classes"].push_back(
          {{"name", kNames[i]},
           {"samples", group.samples},
           {"flagged", group.samples > 0 ? nlohmann::json(AccuracyOf(group)) : nlohmann::json()}});
      if (group.samples == 0) continue;
      report.table.push_back(
          {kNames[i],
           fmt::format("{} of {} ({}) are above the threshold of {:.4g}", group.correct,
                       group.samples, Percent(AccuracyOf(group)), ScoreAsNumber(threshold_))});
    }
  }

 private:
  static constexpr int kNormal = 0;
  static constexpr int kAnomalous = 1;
  static constexpr int kUnlabelled = 2;

  int64_t threshold_;
  std::array<Score, 3> groups_;  // a sample counts as `correct` if it is flagged
  std::array<std::vector<int64_t>, 2> scores_;
};

// What compressed inputs stand for.
std::string WriteExpanded(const std::string& units, OnnxHead& head) {
  const std::string size = head.Node("Abs", {units});
  const std::string far =
      head.Node("Div", {head.Scalar(128), head.Node("Sub", {head.Scalar(128), size})});
  const std::string near = head.Node("Div", {size, head.Scalar(32)});
  const std::string wanted =
      head.Node("Where", {head.Node("Greater", {size, head.Scalar(64)}), far, near});
  return head.Node("Mul", {wanted, head.Node("Sign", {units})});
}

class Anomaly final : public Task {
 public:
  const char* name() const override { return "anomaly"; }
  const Objective& objective() const override { return AnomalyObjective(); }
  const Objective& imported_objective() const override { return UncompressedAnomalyObjective(); }
  LabelKind label_kind() const override { return LabelKind::kNormalOrNot; }
  bool is_supervised() const override { return false; }
  bool reconstructs_input() const override { return true; }
  const Task* with_backbone() const override { return &PhotoAnomalyTask(); }

  // A few rows are enough to tell noise from a change, and keep the alarm prompt.
  int UsualWindow(const RecordingFacts& facts) const override {
    return (facts.windows_asked_for || facts.has_order) && facts.usual_length >= 32 ? 8 : 1;
  }

  bool AnswersEachRow(bool /*labelled_by_file*/) const override { return true; }

  int OutputCount(const OutputSpec& spec) const override {
    return static_cast<int>(spec.input.size());
  }

  std::string DescribeOutputs(const OutputSpec& /*spec*/) const override { return "anomalies"; }

  // The threshold is fitted on held-out samples.
  TaskDefaults Defaults(SampleKind /*samples*/) const override {
    return {.model = "autoencoder",
            .settings = {{"validation-split", "0.1"}},
            .rates = {{"rate", "0.1"}, {"final-rate", "0"}},
            .fine_tuning_rate = "0.005",
            .shifts_sound = false};
  }

  std::vector<MetricKind> metric_kinds() const override {
    return {{"auc", "AUC", MetricFormat::kThreeDecimals, "niti_auc_ratio",
             "Area under the ROC curve of the anomaly scores, on labelled test data."}};
  }

  // Without labels there is only the loss.
  std::vector<HeadlineMetric> headlines() const override {
    return {{"auc", "AUC"}, {"loss", "Mean score"}};
  }

  // The AUC needs single samples, so it comes from the scorer.
  void AddMetrics(const MetricSums& /*metric_sums*/, const OutputSpec& /*spec*/,
                  Metrics& /*metrics*/) const override {}

  std::unique_ptr<Scorer> NewScorer(const OutputSpec& spec) const override {
    return std::make_unique<AnomalyScorer>(spec.threshold);
  }

  const char* output_name() const override { return "reconstruction"; }

  std::vector<PredictedField> Fields(const Decoded& decoded,
                                     const OutputSpec& spec) const override {
    return {{"score", ScoreAsNumber(decoded.score)}, {"anomaly", decoded.score > spec.threshold}};
  }

  void AppendNumbers(const Decoded& decoded, const OutputSpec& /*spec*/,
                     std::vector<double>& numbers) const override {
    numbers.push_back(ScoreAsNumber(decoded.score));
  }

  void WriteOnnxHead(const OutputSpec& spec, OnnxHead& head) const override {
    const std::string inputs = head.Node("Flatten", {head.inputs()});
    const std::string residuals =
        head.Node("Sub", {head.outputs(), spec.imported ? inputs : WriteExpanded(inputs, head)});
    head.Node("ReduceMean", {head.Node("Mul", {residuals, residuals})}, {{"axes", {1}}});
    head.Node("Greater", {head.AddOutput("score", 1, OnnxHead::Element::kFloat),
                          head.Scalar(ScoreAsNumber(spec.threshold))});
    head.AddOutput("anomaly", 1, OnnxHead::Element::kBool);
  }
};

}  // namespace

const Task& AnomalyTask() {
  static constexpr Anomaly kTask{};
  return kTask;
}

}  // namespace niti
