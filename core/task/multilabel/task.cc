#include "core/task/multilabel/task.h"

#include <fmt/core.h>

#include "core/base/text.h"
#include "core/task/multilabel/objective.h"
#include "core/task/onnx_head.h"
#include "core/task/overlaps.h"
#include "core/task/scorer.h"

namespace niti {
namespace {

class ClassSetScorer final : public Scorer {
 public:
  explicit ClassSetScorer(std::span<const std::string> classes) : classes_(classes) {}

  void Describe(const MetricSums& metric_sums, EvaluationReport& report) const override {
    report.summary = Concat(FullText(report.metrics), ", on ", Counted(report.samples, "sample"));
    report.table = {{"CLASS", "SAMPLES", "PREDICTED", "RIGHTLY", "F1"}};
    report.left_aligned_columns = 1;
    const std::vector<ClassOverlap> overlaps = OverlapsIn(metric_sums.details);
    for (size_t c = 0; c < overlaps.size(); ++c) {
      const std::span<const int64_t> own = std::span(metric_sums.details).subspan(3 * c);
      report.breakdown["classes"].push_back(
          {{"name", classes_[c]}, {"samples", own[0]}, {"f1", overlaps[c].f1()}});
      report.table.push_back({Printable(classes_[c]), Concat(own[0]), Concat(own[1]),
                              Concat(own[2]), fmt::format("{:.3f}", overlaps[c].f1())});
    }
  }

 private:
  std::span<const std::string> classes_;
};

class Multilabel final : public Task {
 public:
  const char* name() const override { return "multilabel"; }
  const Objective& objective() const override { return MultilabelObjective(); }
  const char* feature() const override { return kMoreTasksFeature; }
  LabelKind label_kind() const override { return LabelKind::kClassSet; }

  int OutputCount(const OutputSpec& spec) const override {
    return static_cast<int>(spec.classes.size());
  }

  std::string DescribeOutputs(const OutputSpec& spec) const override {
    return "any of the classes " + ListOf(spec.classes);
  }

  TaskDefaults Defaults(SampleKind samples) const override {
    // The loss is a sum over the classes, so its gradient is larger than one softmax's.
    TaskDefaults defaults{.model = "mlp",
                          .rates = {{"rate", "0.1"}},
                          .rates_override_built_in_models = true,
                          .fine_tuning_rate = "0.05"};
    if (samples == SampleKind::kWindow) defaults.model = "conv1d";
    if (samples == SampleKind::kSound) defaults.model = "ds-cnn";
    return defaults;
  }

  std::vector<MetricKind> metric_kinds() const override {
    return {{"f1", "F1", MetricFormat::kThreeDecimals, "niti_f1_ratio",
             "F1 over all the classes' answers together, on the same data."},
            {"macro_f1", "macro F1", MetricFormat::kThreeDecimals, nullptr,
             "The mean of the classes' own F1."}};
  }

  std::vector<HeadlineMetric> headlines() const override { return {{"f1", "F1"}}; }

  void AddMetrics(const MetricSums& metric_sums, const OutputSpec& /*spec*/,
                  Metrics& metrics) const override {
    const std::vector<ClassOverlap> overlaps = OverlapsIn(metric_sums.details);
    if (overlaps.empty()) return;
    ClassOverlap all;
    for (const ClassOverlap& own : overlaps)
      all = {all.labelled + own.labelled, all.given + own.given, all.both + own.both};
    metrics["f1"] = all.f1();
    metrics["macro_f1"] = MeanOver(overlaps, &ClassOverlap::f1);
  }

  std::unique_ptr<Scorer> NewScorer(const OutputSpec& spec) const override {
    return std::make_unique<ClassSetScorer>(spec.classes);
  }

  const char* output_name() const override { return "logits"; }
  int64_t usual_confidence() const override { return kMillion / 2; }

  std::vector<PredictedField> Fields(const Decoded& decoded,
                                     const OutputSpec& spec) const override {
    std::vector<PredictedField> fields = {{"classes", ""}};
    std::string names;
    for (size_t c = 0; c < spec.classes.size(); ++c) {
      if (decoded.values[c] >= spec.min_confidence)
        names += (names.empty() ? "" : ";") + spec.classes[c];
      fields.push_back(
          {"confidence_" + spec.classes[c], static_cast<double>(decoded.values[c]) / kMillion, 4});
    }
    fields[0].value = names;
    return fields;
  }

  // Each class's probability.
  void AppendNumbers(const Decoded& decoded, const OutputSpec& /*spec*/,
                     std::vector<double>& numbers) const override {
    for (const int32_t value : decoded.values)
      numbers.push_back(static_cast<double>(value) / kMillion);
  }

  void WriteOnnxHead(const OutputSpec& spec, OnnxHead& head) const override {
    head.Node("Sigmoid",
              {head.AddOutput(output_name(), OutputCount(spec), OnnxHead::Element::kFloat)});
    head.AddOutput("probabilities", OutputCount(spec), OnnxHead::Element::kFloat);
  }
};

}  // namespace

const Task& MultilabelTask() {
  static constexpr Multilabel kTask{};
  return kTask;
}

}  // namespace niti
