#ifndef NITI_CORE_MODEL_HEALTH_H_
#define NITI_CORE_MODEL_HEALTH_H_

#include <cstdint>
#include <optional>
#include <string>

#include "core/model/metrics.h"

namespace niti {

// Higher is better, and 1 is perfect. For a regression it is the share of the variance explained.
// Anomaly scores have none.
std::optional<double> Merit(const Metrics& metrics);

// A warning if the model does no better than one that ignores its input. Otherwise empty.
std::string UselessWarning(const Metrics& metrics);

// Watches a run's metrics for a collapse.
class Decline {
 public:
  // `period` is the epoch or the round.
  void Add(const Metrics& metrics, int64_t period);

  // Says so while the model is far worse than after an earlier `unit`. Otherwise empty.
  std::string Warning(const char* unit) const;

 private:
  Metrics last_;
  Metrics best_;
  int64_t best_period_ = 0;
};

}  // namespace niti

#endif  // NITI_CORE_MODEL_HEALTH_H_
