#include "core/task/raw/task.h"

#include <algorithm>
#include <numeric>

#include "core/base/text.h"
#include "core/task/graph_outputs.h"
#include "core/task/onnx_head.h"
#include "core/task/raw/objective.h"
#include "core/task/scorer.h"

namespace niti {
namespace {

constexpr size_t kMostShownValues = 64;  // of one output, in a row of a table

class LossScorer final : public Scorer {
 public:
  void Describe(const MetricSums& /*metric_sums*/, EvaluationReport& report) const override {
    report.summary = Concat(FullText(report.metrics), ", on ", Counted(report.samples, "sample"));
  }
};

class Raw final : public Task {
 public:
  const char* name() const override { return "raw"; }
  const Objective& objective() const override { return RawObjective(); }
  LabelKind label_kind() const override { return LabelKind::kArrays; }

  int OutputCount(const OutputSpec& spec) const override { return spec.values; }

  std::string DescribeOutputs(const OutputSpec& spec) const override {
    return "outputs " + ToString(spec.tensors);
  }

  TaskDefaults Defaults(SampleKind /*samples*/) const override {
    return {.model = "mlp", .fine_tuning_rate = "0.005"};
  }

  std::vector<MetricKind> metric_kinds() const override { return {}; }

  std::vector<HeadlineMetric> headlines() const override {
    return {{"loss", "Mean squared error"}};
  }

  // The usual loss is capped for each sample, which suits only standardised targets.
  void AddMetrics(const MetricSums& metric_sums, const OutputSpec& /*spec*/,
                  Metrics& metrics) const override {
    if (metric_sums.details.empty()) return;
    metrics["loss"] =
        ScoreAsNumber(metric_sums.details[0]) / static_cast<double>(metric_sums.samples);
  }

  std::unique_ptr<Scorer> NewScorer(const OutputSpec& /*spec*/) const override {
    return std::make_unique<LossScorer>();
  }

  std::vector<PredictedField> Fields(const Decoded& decoded,
                                     const OutputSpec& spec) const override {
    std::vector<PredictedField> fields;
    for (const OutputTensor& tensor : spec.tensors) {
      const std::vector<double> values = RawValues(tensor, decoded, spec);
      if (values.size() <= kMostShownValues) {
        for (size_t i = 0; i < values.size(); ++i)
          fields.push_back({Concat(tensor.name, "_", i), values[i]});
        continue;
      }
      const double total = std::accumulate(values.begin(), values.end(), 0.0);
      fields.push_back({tensor.name + "_min", std::ranges::min(values)});
      fields.push_back({tensor.name + "_mean", total / static_cast<double>(values.size())});
      fields.push_back({tensor.name + "_max", std::ranges::max(values)});
    }
    return fields;
  }

  void AppendNumbers(const Decoded& decoded, const OutputSpec& spec,
                     std::vector<double>& numbers) const override {
    for (const OutputTensor& tensor : spec.tensors)
      std::ranges::copy(RawValues(tensor, decoded, spec), std::back_inserter(numbers));
  }

  void WriteOnnxHead(const OutputSpec& spec, OnnxHead& head) const override {
    for (const OutputTensor& tensor : spec.tensors) head.AddOutput(tensor);
  }
};

}  // namespace

const Task& RawTask() {
  static constexpr Raw kTask{};
  return kTask;
}

}  // namespace niti
