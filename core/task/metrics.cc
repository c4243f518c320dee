#include "core/task/metrics.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/arith/residual.h"
#include "core/base/text.h"
#include "core/task/registry.h"

namespace niti {
namespace {

std::string ValueText(const MetricKind& kind, double value) {
  if (kind.format == MetricFormat::kPercent) return Percent(value);
  if (kind.format == MetricFormat::kThreeDecimals) return fmt::format("{:.3f}", value);
  return value < 1000 ? fmt::format("{:.4g}", value) : fmt::format("{:.0f}", value);
}

// Tasks may share a metric.
std::vector<MetricKind> CollectMetricKinds() {
  std::vector<MetricKind> kinds;
  for (const Task* task : Tasks()) {
    for (const MetricKind& kind : task->metric_kinds()) {
      if (std::ranges::count(kinds, std::string_view(kind.key), &MetricKind::key) == 0)
        kinds.push_back(kind);
    }
  }
  kinds.push_back(
      {"loss", "loss", MetricFormat::kThreeDecimals, "niti_loss",
       "On the same data: mean cross-entropy in nats, or the mean squared error in deviations."});
  return kinds;
}

}  // namespace

const std::vector<MetricKind>& MetricKinds() {
  // Never destroyed, since threads may still report while the program exits.
  static const auto* const kinds = new std::vector(CollectMetricKinds());
  return *kinds;
}

double ScoreAsNumber(int64_t score) { return std::ldexp(static_cast<double>(score), -kScoreBits); }

bool HasUnevenClasses(const Metrics& metrics) {
  return metrics.contains("imbalance") && metrics.at("imbalance") >= 2;
}

std::string Percent(double share) { return fmt::format("{:.2f}%", 100 * share); }

std::pair<std::string, std::string> Headline(const Metrics& metrics) {
  const MetricKind& kind = *std::ranges::find_if(
      MetricKinds(), [&](const MetricKind& any) { return metrics.contains(any.key); });
  const std::string value = ValueText(kind, metrics.at(kind.key));
  if (metrics.contains("last_value_rmse")) {
    return {kind.title, fmt::format("{} (last value {:.4g}, seasonal {:.4g})", value,
                                    metrics.at("last_value_rmse"), metrics.at("seasonal_rmse"))};
  }
  if (!HasUnevenClasses(metrics)) return {kind.title, value};
  return {kind.title, Concat(value, " (balanced ", Percent(metrics.at("balanced_accuracy")), ")")};
}

std::string BriefText(const Metrics& metrics) {
  const auto [title, value] = Headline(metrics);
  return title == "accuracy" ? value : Concat(title, " ", value);
}

std::string FullText(const Metrics& metrics) {
  std::vector<std::string> parts;
  for (const MetricKind& kind : MetricKinds()) {
    if (kind.title == nullptr ||
        (std::string_view(kind.key) == "balanced_accuracy" && !HasUnevenClasses(metrics)))
      continue;
    if (metrics.contains(kind.key))
      parts.push_back(Concat(kind.title, " ", ValueText(kind, metrics.at(kind.key))));
  }
  return ListOf(parts);
}

}  // namespace niti
