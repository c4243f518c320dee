#include "core/task/forecast/task.h"

#include <array>
#include <cmath>

#include "core/arith/residual.h"
#include "core/base/text.h"
#include "core/task/forecast/objective.h"
#include "core/task/onnx_head.h"
#include "core/task/scorer.h"

namespace niti {
namespace {

// Over the outputs from `first` to before `end`, `step` apart.
Metrics MetricsOfOutputs(const MetricSums& metric_sums, const OutputSpec& spec, size_t first,
                         size_t end, size_t step) {
  std::array<double, kForecastDetails> totals{};
  double count = 0;
  for (size_t i = first; i < end; i += step) {
    const double unit = std::ldexp(spec.target_deviation[i % spec.targets.size()], -kTargetBits);
    for (size_t k = 0; k < totals.size(); ++k) {
      totals[k] += static_cast<double>(metric_sums.details[kForecastDetails * i + k]) *
                   (k == 1 ? unit : unit * unit);
    }
    count += static_cast<double>(metric_sums.samples);
  }
  return {{"rmse", std::sqrt(totals[0] / count)},
          {"mae", totals[1] / count},
          {"last_value_rmse", std::sqrt(totals[2] / count)},
          {"seasonal_rmse", std::sqrt(totals[3] / count)}};
}

class ForecastScorer final : public Scorer {
 public:
  explicit ForecastScorer(const OutputSpec& spec) : spec_(spec) {}

  void Describe(const MetricSums& metric_sums, EvaluationReport& report) const override {
    report.summary = Concat(FullText(report.metrics), ", on ", Counted(report.samples, "forecast"));
    const size_t targets = spec_.targets.size();
    for (size_t i = 0; i < targets; ++i) {
      const Metrics own = MetricsOfOutputs(metric_sums, spec_, i, targets * spec_.horizon, targets);
      report.breakdown["targets"].emplace_back(own)["name"] = spec_.targets[i];
      if (targets > 1) report.table.push_back({Printable(spec_.targets[i]), FullText(own)});
    }
    for (int step = 1; step <= spec_.horizon; ++step) {
      const Metrics own =
          MetricsOfOutputs(metric_sums, spec_, (step - 1) * targets, step * targets, 1);
      report.breakdown["steps"].emplace_back(own)["step"] = step;
      if (spec_.horizon > 1 && (step == 1 || step == spec_.horizon))
        report.table.push_back({Counted(step, "row") + " ahead", FullText(own)});
    }
  }

 private:
  OutputSpec spec_;
};

class Forecast final : public Task {
 public:
  const char* name() const override { return "forecast"; }
  const Objective& objective() const override { return ForecastObjective(); }
  const char* feature() const override { return kMoreTasksFeature; }
  LabelKind label_kind() const override { return LabelKind::kNumbers; }
  bool forecasts() const override { return true; }

  int OutputCount(const OutputSpec& spec) const override {
    return static_cast<int>(std::min<int64_t>(std::ssize(spec.targets) * spec.horizon, INT32_MAX));
  }

  std::string DescribeOutputs(const OutputSpec& spec) const override {
    return Concat("the next ", Counted(spec.horizon, "row"), " of ", ListOf(spec.targets));
  }

  TaskDefaults Defaults(SampleKind /*samples*/) const override {
    TaskDefaults defaults{.model = "forecaster", .fine_tuning_rate = "0.005"};
    defaults.rates = {{"rate", "0.03"}, {"final-rate", "0"}, {"weight-decay", "0.03"}};
    defaults.rates_override_built_in_models = true;
    defaults.steps = 2500;
    return defaults;
  }

  // The regression has the other two.
  std::vector<MetricKind> metric_kinds() const override {
    return {{"last_value_rmse", "last value's RMSE", MetricFormat::kFourFigures,
             "niti_last_value_rmse", "The RMSE of forecasting the last value, on the same data."},
            {"seasonal_rmse", "seasonal RMSE", MetricFormat::kFourFigures, "niti_seasonal_rmse",
             "The RMSE of forecasting the value of a season before, on the same data."}};
  }

  std::vector<HeadlineMetric> headlines() const override { return {{"rmse", "RMSE"}}; }

  void AddMetrics(const MetricSums& metric_sums, const OutputSpec& spec,
                  Metrics& metrics) const override {
    if (!metric_sums.details.empty())
      metrics.merge(MetricsOfOutputs(metric_sums, spec, 0, OutputCount(spec), 1));
  }

  std::unique_ptr<Scorer> NewScorer(const OutputSpec& spec) const override {
    return std::make_unique<ForecastScorer>(spec);
  }

  const char* output_name() const override { return "value"; }

  std::vector<PredictedField> Fields(const Decoded& decoded,
                                     const OutputSpec& spec) const override {
    std::vector<double> numbers;
    AppendNumbers(decoded, spec, numbers);
    std::vector<PredictedField> fields;
    fields.reserve(numbers.size());
    const size_t targets = spec.targets.size();
    for (size_t i = 0; i < numbers.size(); ++i) {
      fields.push_back(
          {Concat("value_", targets == 1 ? "" : spec.targets[i % targets] + "_", i / targets + 1),
           numbers[i]});
    }
    return fields;
  }

  void AppendNumbers(const Decoded& decoded, const OutputSpec& spec,
                     std::vector<double>& numbers) const override {
    for (size_t i = 0; i < decoded.values.size(); ++i) {
      const size_t target = i % spec.targets.size();
      numbers.push_back(decoded.last_values[target] + std::ldexp(decoded.values[i], -kTargetBits) *
                                                          spec.target_deviation[target]);
    }
  }

  void WriteOnnxHead(const OutputSpec& spec, OnnxHead& head) const override {
    std::vector<double> deviations(OutputCount(spec));
    for (size_t i = 0; i < deviations.size(); ++i)
      deviations[i] = spec.target_deviation[i % spec.targets.size()];
    const std::string changes = head.Node("Mul", {head.outputs(), head.Floats(deviations)});
    head.Node("Add", {changes, head.last_values()});
    head.AddOutput(output_name(), OutputCount(spec), OnnxHead::Element::kFloat);
  }
};

}  // namespace

const Task& ForecastTask() {
  static constexpr Forecast kTask{};
  return kTask;
}

}  // namespace niti
