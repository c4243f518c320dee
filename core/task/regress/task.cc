#include "core/task/regress/task.h"

#include <algorithm>
#include <cmath>

#include "core/arith/residual.h"
#include "core/base/text.h"
#include "core/task/graph_outputs.h"
#include "core/task/onnx_head.h"
#include "core/task/regress/objective.h"
#include "core/task/scorer.h"

namespace niti {
namespace {

Metrics MetricsOfTarget(const MetricSums& metric_sums, const OutputSpec& spec, size_t target) {
  const auto mean = [&](size_t detail) {
    return static_cast<double>(metric_sums.details[detail]) /
           static_cast<double>(metric_sums.samples);
  };
  const double unit = std::ldexp(spec.target_deviation[target], -kTargetBits);
  return {{"rmse", std::sqrt(mean(target)) * unit},
          {"mae", mean(spec.targets.size() + target) * unit}};
}

// An imported network's deviations may be only a guess, so its outputs are not cut to their range.
double InOwnUnits(const Decoded& decoded, const OutputSpec& spec, size_t target) {
  if (!spec.tensors.empty()) return RawValue(decoded, spec, static_cast<int64_t>(target));
  return spec.target_mean[target] +
         std::ldexp(decoded.values[target], -kTargetBits) * spec.target_deviation[target];
}

class TargetScorer final : public Scorer {
 public:
  explicit TargetScorer(const OutputSpec& spec) : spec_(spec) {}

  void Describe(const MetricSums& metric_sums, EvaluationReport& report) const override {
    report.summary = Concat(FullText(report.metrics), ", on ", Counted(report.samples, "sample"));
    for (size_t i = 0; i < spec_.targets.size(); ++i) {
      const Metrics own = MetricsOfTarget(metric_sums, spec_, i);
      report.breakdown["targets"].emplace_back(own)["name"] = spec_.targets[i];
      if (spec_.targets.size() > 1)
        report.table.push_back({Printable(spec_.targets[i]), FullText(own)});
    }
  }

 private:
  OutputSpec spec_;
};

class Regress final : public Task {
 public:
  const char* name() const override { return "regress"; }
  const Objective& objective() const override { return RegressObjective(); }
  LabelKind label_kind() const override { return LabelKind::kNumbers; }

  int UsualWindow(const RecordingFacts& facts) const override {
    if (facts.labelled_by_file || !facts.are_recordings()) return Task::UsualWindow(facts);
    return static_cast<int>(std::min<int64_t>(facts.usual_length, 32));
  }

  bool AnswersEachRow(bool labelled_by_file) const override { return !labelled_by_file; }

  int OutputCount(const OutputSpec& spec) const override {
    return static_cast<int>(spec.targets.size());
  }

  std::string DescribeOutputs(const OutputSpec& spec) const override {
    return "targets " + ListOf(spec.targets);
  }

  // Windows take no conv1d: it pools over its window, and a number tends to depend on how the
  // window ends. A squared residual has a larger gradient than a cross-entropy, for which the
  // built-in models' rates were chosen.
  TaskDefaults Defaults(SampleKind samples) const override {
    return {.model = samples == SampleKind::kSound ? "ds-cnn" : "mlp",
            .rates = {{"rate", "0.1"}, {"final-rate", "0"}},
            .rates_override_built_in_models = true,
            .fine_tuning_rate = "0.005"};
  }

  std::vector<MetricKind> metric_kinds() const override {
    return {{"rmse", "RMSE", MetricFormat::kFourFigures, "niti_rmse",
             "Root-mean-square error on the same data, in the targets' units."},
            {"mae", "MAE", MetricFormat::kFourFigures, "niti_mae",
             "Mean absolute error on the same data, in the targets' units."}};
  }

  std::vector<HeadlineMetric> headlines() const override { return {{"rmse", "RMSE"}}; }

  void AddMetrics(const MetricSums& metric_sums, const OutputSpec& spec,
                  Metrics& metrics) const override {
    const size_t targets = spec.targets.size();
    if (metric_sums.details.size() != 2 * targets) return;
    for (size_t target = 0; target < targets; ++target) {
      Metrics own = MetricsOfTarget(metric_sums, spec, target);
      metrics["rmse"] = std::hypot(metrics["rmse"], own["rmse"] / std::sqrt(targets));
      metrics["mae"] += own["mae"] / static_cast<double>(targets);
    }
  }

  std::unique_ptr<Scorer> NewScorer(const OutputSpec& spec) const override {
    return std::make_unique<TargetScorer>(spec);
  }

  const char* output_name() const override { return "value"; }

  std::vector<PredictedField> Fields(const Decoded& decoded,
                                     const OutputSpec& spec) const override {
    std::vector<PredictedField> fields;
    fields.reserve(decoded.values.size());
    for (size_t i = 0; i < decoded.values.size(); ++i) {
      fields.push_back({decoded.values.size() == 1 ? "value" : "value_" + spec.targets[i],
                        InOwnUnits(decoded, spec, i)});
    }
    return fields;
  }

  void AppendNumbers(const Decoded& decoded, const OutputSpec& spec,
                     std::vector<double>& numbers) const override {
    for (size_t i = 0; i < decoded.values.size(); ++i)
      numbers.push_back(InOwnUnits(decoded, spec, i));
  }

  void WriteOnnxHead(const OutputSpec& spec, OnnxHead& head) const override {
    const std::string scaled =
        head.Node("Mul", {head.outputs(), head.Floats(spec.target_deviation)});
    head.Node("Add", {scaled, head.Floats(spec.target_mean)});
    head.AddOutput(output_name(), OutputCount(spec), OnnxHead::Element::kFloat);
  }
};

}  // namespace

const Task& RegressTask() {
  static constexpr Regress kTask{};
  return kTask;
}

}  // namespace niti
