#include "core/model/metrics.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/arith/residual.h"
#include "core/base/text.h"
#include "core/task/scores.h"

namespace niti {
namespace {

// The chance that an anomaly scores above a normal sample, counting ties as half.
std::optional<double> AreaUnderCurve(std::array<std::vector<int64_t>, 2> scores) {
  auto& [normal, odd] = scores;
  if (normal.empty() || odd.empty()) return std::nullopt;
  std::ranges::sort(normal);
  int64_t halves = 0;
  for (const int64_t score : odd) {
    const auto ties = std::ranges::equal_range(normal, score);
    halves += 2 * (ties.begin() - normal.begin()) + std::ssize(ties);
  }
  return static_cast<double>(halves) / static_cast<double>(2 * normal.size() * odd.size());
}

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

std::string ValueText(const MetricKind& kind, double value) {
  if (kind.is_share) return Percent(value);
  if (IsOneOf(kind.key, {"loss", "auc"})) return fmt::format("{:.3f}", value);
  return value < 1000 ? fmt::format("{:.4g}", value) : fmt::format("{:.0f}", value);
}

}  // namespace

Metrics MetricsOfTarget(const MetricSums& metric_sums, const Schema& schema, size_t target) {
  const auto mean = [&](size_t detail) {
    return static_cast<double>(metric_sums.details[detail]) /
           static_cast<double>(metric_sums.samples);
  };
  const double unit = std::ldexp(schema.target_deviation[target], -kTargetBits);
  return {{"rmse", std::sqrt(mean(target)) * unit},
          {"mae", mean(schema.feature_spec.targets.size() + target) * unit}};
}

Metrics MetricsOf(const MetricSums& metric_sums, const Schema& schema) {
  if (metric_sums.samples == 0) return {};
  Metrics metrics = {{"loss", LossOf(metric_sums)}};
  if (schema.feature_spec.task == Task::kClassify) {
    metrics["accuracy"] = AccuracyOf(metric_sums);
    AddClassMetrics(metric_sums.details, metrics);
  }
  const size_t targets = schema.feature_spec.targets.size();
  for (size_t target = 0; target < targets && metric_sums.details.size() == 2 * targets; ++target) {
    Metrics own = MetricsOfTarget(metric_sums, schema, target);
    metrics["rmse"] = std::hypot(metrics["rmse"], own["rmse"] / std::sqrt(targets));
    metrics["mae"] += own["mae"] / static_cast<double>(targets);
  }
  return metrics;
}

Metrics EvaluateModel(Predictor& predictor, const Dataset& data, const Schema& schema,
                      const Predictor::Visit& visit) {
  std::array<std::vector<int64_t>, 2> scores;
  const MetricSums metric_sums = predictor.Evaluate(data, [&](int64_t n, const Decoded& outputs) {
    if (schema.feature_spec.task == Task::kAnomaly && data.labels[n] >= 0)
      scores[data.labels[n]].push_back(outputs.score);
    if (visit) visit(n, outputs);
  });
  Metrics metrics = MetricsOf(metric_sums, schema);
  if (const std::optional<double> auc = AreaUnderCurve(std::move(scores))) metrics["auc"] = *auc;
  return metrics;
}

double ScoreAsNumber(int64_t score) { return std::ldexp(static_cast<double>(score), -kScoreBits); }

bool HasUnevenClasses(const Metrics& metrics) {
  return metrics.contains("imbalance") && metrics.at("imbalance") >= 2;
}

std::string Percent(double share) { return fmt::format("{:.2f}%", 100 * share); }

std::pair<std::string, std::string> Headline(const Metrics& metrics) {
  const MetricKind& kind = *std::ranges::find_if(
      kMetricKinds, [&](const MetricKind& any) { return metrics.contains(any.key); });
  const std::string value = ValueText(kind, metrics.at(kind.key));
  if (!HasUnevenClasses(metrics)) return {kind.title, value};
  return {kind.title, Concat(value, " (balanced ", Percent(metrics.at("balanced_accuracy")), ")")};
}

std::string BriefText(const Metrics& metrics) {
  const auto [title, value] = Headline(metrics);
  return title == "accuracy" ? value : Concat(title, " ", value);
}

std::string FullText(const Metrics& metrics) {
  std::vector<std::string> parts;
  for (const MetricKind& kind : kMetricKinds) {
    if (kind.title == nullptr ||
        (std::string_view(kind.key) == "balanced_accuracy" && !HasUnevenClasses(metrics)))
      continue;
    if (metrics.contains(kind.key))
      parts.push_back(Concat(kind.title, " ", ValueText(kind, metrics.at(kind.key))));
  }
  return ListOf(parts);
}

}  // namespace niti
