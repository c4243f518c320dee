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

// Watches for a model that fits its training samples ever better, and other samples worse.
struct Overfitting {
  // `scored` are on samples that did not train. A period may come again.
  void Add(double training_loss, const Metrics& scored, int64_t period);

  // Says so, and what to do, once that has lasted for some `unit`s. Otherwise empty.
  std::string Warning(const char* unit) const;

  int64_t last_period = 0;
  double last_loss = 0;
  int64_t lowest_period = 0;
  double lowest_loss = 0;
  double training_loss_then = 0;
  int64_t streak = 0;  // the last periods that were far worse than the lowest
};

// A warning if a model does far better on its training samples than on others. Otherwise empty. It
// does not suit a fleet, whose workers each fit their own classes.
std::string GapWarning(const Metrics& training, const Metrics& scored);

}  // namespace niti

#endif  // NITI_CORE_MODEL_HEALTH_H_
