#include "core/model/health.h"

#include <fmt/core.h>

#include <algorithm>

namespace niti {
namespace {

// Skewed fleets swing by ten points between rounds when all is well.
constexpr double kCollapse = 0.2;

// A good model's loss creeps up as it grows sure of its few mistakes, and that is no harm. So the
// loss must rise by both of these, and stay there.
constexpr double kOverfitShare = 0.25;
constexpr double kOverfitLoss = 0.15;
constexpr int64_t kOverfitPeriods = 3;
constexpr double kOverfitGap = 0.25;

}  // namespace

std::optional<double> Merit(const Metrics& metrics) {
  for (const char* key : {"accuracy", "f1", "map50", "mean_iou"}) {
    if (metrics.contains(key)) return metrics.at(key);
  }
  if (metrics.contains("rmse")) return 1 - metrics.at("loss");
  return std::nullopt;
}

std::string UselessWarning(const Metrics& metrics) {
  if (metrics.contains("last_value_rmse")) {
    return metrics.at("rmse") < std::min(metrics.at("last_value_rmse"), metrics.at("seasonal_rmse"))
               ? ""
               : "the forecast is no better than one of its baselines; give more rows, or a window "
                 "that holds a whole season";
  }
  for (const char* key : {"f1", "map50"}) {
    if (metrics.contains(key) && metrics.at(key) < 0.02)
      return "the model finds next to nothing; check how the labels are read with 'niti inspect', "
             "or train longer";
  }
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
      title, last_.contains("rmse") ? "risen" : "fallen", now, Headline(best_).second, unit,
      best_period_);
}

void Overfitting::Add(double training_loss, const Metrics& scored, int64_t period) {
  if (!Merit(scored) || period <= last_period) return;
  last_period = period;
  last_loss = scored.at("loss");
  if (lowest_period == 0 || last_loss < lowest_loss) {
    lowest_period = period;
    lowest_loss = last_loss;
    training_loss_then = training_loss;
  }
  const double rise = last_loss - lowest_loss;
  const bool is_worse = rise > kOverfitShare * lowest_loss && rise > kOverfitLoss;
  streak = is_worse && training_loss < training_loss_then ? streak + 1 : 0;
}

std::string Overfitting::Warning(const char* unit) const {
  if (streak < kOverfitPeriods) return "";
  return fmt::format(
      "the model is overfitting: its training loss has fallen, but its loss on other samples has "
      "risen to {:.3f}, from {:.3f} after {} {}; give --patience 5 to keep the best {}, or more "
      "data, or a higher --weight-decay",
      last_loss, lowest_loss, unit, lowest_period, unit);
}

std::string GapWarning(const Metrics& training, const Metrics& scored) {
  if (Merit(training).value_or(0) <= Merit(scored).value_or(1) + kOverfitGap) return "";
  return fmt::format(
      "the model is overfitting, or the samples that score it are of another kind: it has {} on "
      "its training samples, and {} on those; give more data, a higher --weight-decay or "
      "--patience 5, or start from a pretrained network with --init",
      BriefText(training), BriefText(scored));
}

}  // namespace niti
