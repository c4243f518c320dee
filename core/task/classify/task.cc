#include "core/task/classify/task.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/base/text.h"
#include "core/task/classify/objective.h"
#include "core/task/onnx_head.h"
#include "core/task/scorer.h"
#include "core/task/scores.h"

namespace niti {
namespace {

constexpr size_t kWidestConfusion = 1000;
constexpr size_t kWidestShownConfusion = 30;

// Of the classes that have samples.
void AddClassMetrics(const std::vector<int64_t>& details, Metrics& metrics) {
  const size_t classes = details.size() / 2;
  std::vector<double> counts;
  double recalls = 0;
  for (size_t c = 0; c < classes; ++c) {
    if (details[c] > 0)
      recalls += static_cast<double>(details[classes + c]) / counts.emplace_back(details[c]);
  }
  if (counts.size() < 2) return;
  const auto [least, most] = std::ranges::minmax(counts);
  metrics["balanced_accuracy"] = recalls / static_cast<double>(counts.size());
  metrics["commonest_share"] = most / std::accumulate(counts.begin(), counts.end(), 0.0);
  metrics["imbalance"] = most / least;
}

class ClassScorer final : public Scorer {
 public:
  explicit ClassScorer(std::span<const std::string> classes)
      : classes_(classes), by_class_(classes.size()) {}

  void Add(int32_t label, std::span<const int32_t> /*targets*/, const Decoded& decoded) override {
    const int predicted = Predicted(decoded.logits);
    ++by_class_[label].samples;
    if (predicted == label) {
      ++by_class_[label].correct;
    } else if (classes_.size() <= kWidestConfusion) {
      ++mistakes_[{label, predicted}];
    }
  }

  void Describe(const MetricSums& metric_sums, EvaluationReport& report) const override {
    Metrics rest = report.metrics;
    const double accuracy = rest.extract("accuracy").mapped();
    report.summary = fmt::format("accuracy {} ({} of {}), {}\n", Percent(accuracy),
                                 metric_sums.correct, report.samples, FullText(rest));
    const Matrix confusion = Confusion();
    report.extras["confusion"] = confusion;
    report.table = Table(confusion);
    report.left_aligned_columns = 1;
    for (size_t c = 0; c < classes_.size(); ++c) {
      const Score& score = by_class_[c];
      report.breakdown["classes"].push_back(
          {{"name", classes_[c]},
           {"samples", score.samples},
           {"accuracy", score.samples > 0 ? nlohmann::json(AccuracyOf(score)) : nlohmann::json()}});
    }
  }

 private:
  using Matrix = std::vector<std::vector<int64_t>>;

  // [true class][predicted class]. It is empty if there are too many classes.
  Matrix Confusion() const {
    if (classes_.size() > kWidestConfusion) return {};
    Matrix confusion(classes_.size(), std::vector<int64_t>(classes_.size()));
    for (size_t c = 0; c < classes_.size(); ++c) confusion[c][c] = by_class_[c].correct;
    for (const auto& [cell, count] : mistakes_) confusion[cell.first][cell.second] = count;
    return confusion;
  }

  std::vector<std::vector<std::string>> Table(const Matrix& confusion) const {
    const bool matrix = classes_.size() <= kWidestShownConfusion;
    std::vector<std::vector<std::string>> rows = {
        {"CLASS", "SAMPLES", "ACCURACY", matrix ? " TAKEN FOR:" : ""}};
    for (size_t c = 0; c < classes_.size(); ++c) {
      const Score& score = by_class_[c];
      rows.push_back({Printable(classes_[c]), Concat(score.samples),
                      score.samples > 0 ? Percent(AccuracyOf(score)) : "-", ""});
      if (!matrix) continue;
      rows.front().push_back(Printable(classes_[c], 10));
      for (const int64_t count : confusion[c]) rows.back().push_back(Concat(count));
    }
    return rows;
  }

  std::span<const std::string> classes_;
  std::vector<Score> by_class_;
  std::map<std::pair<int, int>, int64_t> mistakes_;  // by true and predicted class
};

class Classify final : public Task {
 public:
  const char* name() const override { return "classify"; }
  const Objective& objective() const override { return ClassifyObjective(); }
  LabelKind label_kind() const override { return LabelKind::kClass; }

  int OutputCount(const OutputSpec& spec) const override {
    return static_cast<int>(spec.classes.size());
  }

  std::string DescribeOutputs(const OutputSpec& spec) const override {
    return "classes " + ListOf(spec.classes);
  }

  TaskDefaults Defaults(SampleKind samples) const override {
    TaskDefaults defaults{.model = "mlp", .fine_tuning_rate = "0.05"};
    if (samples == SampleKind::kWindow) defaults.model = "conv1d";
    if (samples == SampleKind::kSound) defaults.model = "ds-cnn";
    return defaults;
  }

  std::vector<MetricKind> metric_kinds() const override {
    return {{"accuracy", "accuracy", MetricFormat::kPercent, "niti_accuracy_ratio",
             "Accuracy on test data, or else on held-out shares."},
            {"balanced_accuracy", "balanced", MetricFormat::kPercent,
             "niti_balanced_accuracy_ratio", "The mean of the classes' recalls, on the same data."},
            {"commonest_share", nullptr, MetricFormat::kPercent, nullptr,
             "The accuracy of always giving the commonest class."},
            {"imbalance", nullptr, MetricFormat::kFourFigures, nullptr,
             "The commonest class's samples over the rarest's."}};
  }

  std::vector<HeadlineMetric> headlines() const override {
    return {{.key = "accuracy", .title = "Accuracy", .is_share = true}};
  }

  const char* score_noun() const override { return "accuracy"; }

  void AddMetrics(const MetricSums& metric_sums, const OutputSpec& /*spec*/,
                  Metrics& metrics) const override {
    metrics["accuracy"] = AccuracyOf(metric_sums);
    AddClassMetrics(metric_sums.details, metrics);
  }

  std::unique_ptr<Scorer> NewScorer(const OutputSpec& spec) const override {
    return std::make_unique<ClassScorer>(spec.classes);
  }

  const char* output_name() const override { return "logits"; }

  std::vector<PredictedField> Fields(const Decoded& decoded,
                                     const OutputSpec& spec) const override {
    const int index = Predicted(decoded.logits);
    return {{"class", spec.classes[index]},
            {.name = "confidence", .value = ProbabilityOf(decoded.logits, index), .decimals = 4}};
  }

  void AppendNumbers(const Decoded& decoded, const OutputSpec& /*spec*/,
                     std::vector<double>& numbers) const override {
    numbers.push_back(Predicted(decoded.logits));
  }

  void WriteOnnxHead(const OutputSpec& spec, OnnxHead& head) const override {
    head.Node("Softmax",
              {head.AddOutput(output_name(), OutputCount(spec), OnnxHead::Element::kFloat)});
    head.AddOutput("probabilities", OutputCount(spec), OnnxHead::Element::kFloat);
  }
};

}  // namespace

const Task& ClassifyTask() {
  static constexpr Classify kTask{};
  return kTask;
}

}  // namespace niti
