#ifndef NITI_CORE_MODEL_METRICS_H_
#define NITI_CORE_MODEL_METRICS_H_

#include <array>
#include <map>
#include <optional>
#include <string>

#include "core/data/schema.h"
#include "core/nn/predictor.h"

// Integer metric sums as the figures that people read.
namespace niti {

// By the keys of kMetricKinds. A task has only some, and there are none without samples.
using Metrics = std::map<std::string, double>;

struct MetricKind {
  const char* key;    // in JSON and in the status
  const char* title;  // null if it is not shown
  bool is_share;      // shown as a percentage
  const char* gauge;  // for Prometheus; may be null
  const char* help;
};

// The most telling come first.
inline constexpr std::array kMetricKinds = {
    MetricKind{"accuracy", "accuracy", true, "niti_accuracy_ratio",
               "Accuracy on test data, or else on held-out shares."},
    MetricKind{"balanced_accuracy", "balanced", true, "niti_balanced_accuracy_ratio",
               "The mean of the classes' recalls, on the same data."},
    MetricKind{"commonest_share", nullptr, true, nullptr,
               "The accuracy of always giving the commonest class."},
    MetricKind{"imbalance", nullptr, false, nullptr,
               "The commonest class's samples over the rarest's."},
    MetricKind{"rmse", "RMSE", false, "niti_rmse",
               "Root-mean-square error on the same data, in the targets' units."},
    MetricKind{"mae", "MAE", false, "niti_mae",
               "Mean absolute error on the same data, in the targets' units."},
    MetricKind{"auc", "AUC", false, "niti_auc_ratio",
               "Area under the ROC curve of the anomaly scores, on labelled test data."},
    MetricKind{
        "loss", "loss", false, "niti_loss",
        "On the same data: mean cross-entropy in nats, or the mean squared gap in deviations."},
};

Metrics MetricsOf(const MetricSums& metric_sums, const Schema& schema);

// A regression's metrics for one of its targets.
Metrics MetricsOfTarget(const MetricSums& metric_sums, const Schema& schema, size_t target);

// Evaluates, and adds what only single samples can tell. Those are visited too, if asked.
Metrics EvaluateModel(Predictor& predictor, const Dataset& data, const Schema& schema,
                      const Predictor::Visit& visit = nullptr);

// An anomaly score or a threshold: the mean squared gap, in deviations.
double ScoreAsNumber(int64_t score);

// Whether accuracy alone would mislead.
bool HasUnevenClasses(const Metrics& metrics);

// "88.42%".
std::string Percent(double share);

// The most telling metric's title, and its value: "accuracy" and "88.42%", or for
// uneven classes "96.50% (balanced 17.00%)". There must be one.
std::pair<std::string, std::string> Headline(const Metrics& metrics);

// "88.42%", or with the title of any other metric, "RMSE 14.21".
std::string BriefText(const Metrics& metrics);

// "RMSE 14.21, MAE 10.03, loss 0.117".
std::string FullText(const Metrics& metrics);

}  // namespace niti

#endif  // NITI_CORE_MODEL_METRICS_H_
