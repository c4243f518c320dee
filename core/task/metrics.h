#ifndef NITI_CORE_TASK_METRICS_H_
#define NITI_CORE_TASK_METRICS_H_

#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

// Metrics as the figures that people read.
namespace niti {

// By the keys of MetricKinds. A task has only some, and there are none without samples.
using Metrics = std::map<std::string, double>;

enum class MetricFormat : uint8_t { kPercent, kThreeDecimals, kFourFigures };

struct MetricKind {
  const char* key;    // in JSON and in the status
  const char* title;  // null if it is not shown
  MetricFormat format;
  const char* gauge;  // for Prometheus; may be null
  const char* help;
};

// Those of every task, and then the loss.
const std::vector<MetricKind>& MetricKinds();

// A score or a threshold as a number. For anomalies it is the mean squared residual, in deviations.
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

#endif  // NITI_CORE_TASK_METRICS_H_
