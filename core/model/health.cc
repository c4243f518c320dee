#include "core/model/health.h"

#include <fmt/core.h>

namespace niti {
namespace {

// Skewed fleets swing by ten points between rounds when all is well.
constexpr double kCollapse = 0.2;

}  // namespace

std::optional<double> Merit(const Metrics& metrics) {
  if (metrics.contains("accuracy")) return metrics.at("accuracy");
  if (metrics.contains("rmse")) return 1 - metrics.at("loss");
  return std::nullopt;
}

std::string UselessWarning(const Metrics& metrics) {
  if (metrics.contains("rmse") && metrics.at("loss") > 0.98)
    return "the model is no better than always giving the mean; check the target, or train longer";
  if (!metrics.contains("commonest_share")) return "";
  const double commonest = metrics.at("commonest_share");
  // A model that was asked for recall may give up accuracy for it.
  if (metrics.at("accuracy") > commonest + 0.02 * (1 - commonest) ||
      metrics.at("balanced_accuracy") > 0.6)
    return "";
  return fmt::format(
      "the model is no better than always giving the commonest class, which is right for {:.1f}%; "
      "check the labels, train longer, or try --class-weights balanced",
      100 * commonest);
}

void Decline::Add(const Metrics& metrics, int64_t period) {
  if (metrics.empty()) return;
  last_ = metrics;
  if (Merit(metrics) <= Merit(best_)) return;
  best_ = metrics;
  best_period_ = period;
}

std::string Decline::Warning(const char* unit) const {
  if (Merit(last_).value_or(1) >= Merit(best_).value_or(0) - kCollapse) return "";
  const auto [title, now] = Headline(last_);
  return fmt::format(
      "{} has {} to {}, from {} after {} {}; look for labels that have changed, or start anew with "
      "a lower rate",
      title, last_.contains("accuracy") ? "fallen" : "risen", now, Headline(best_).second, unit,
      best_period_);
}

}  // namespace niti
