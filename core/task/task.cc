#include "core/task/task.h"

#include "core/task/scores.h"

namespace niti {

int Task::UsualWindow(const RecordingFacts& facts) const {
  if (!facts.are_recordings()) return 1;
  // A short recording is one example, such as a gesture.
  return facts.usual_length <= 256 ? static_cast<int>(facts.usual_length) : 128;
}

Metrics MetricsOf(const Task& task, const MetricSums& metric_sums, const OutputSpec& spec) {
  if (metric_sums.samples == 0) return {};
  Metrics metrics = {{"loss", LossOf(metric_sums)}};
  task.AddMetrics(metric_sums, spec, metrics);
  return metrics;
}

}  // namespace niti
