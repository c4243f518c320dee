#ifndef NITI_CLIENT_PERSONALISE_H_
#define NITI_CLIENT_PERSONALISE_H_

#include <optional>
#include <stop_token>
#include <string>

#include "client/trainer_pool.h"
#include "core/job/job.h"
#include "core/model/metrics.h"
#include "core/model/model_file.h"

namespace niti {

// A fleet's model, tuned on one device's data: see docs/jobs.md.
struct Personal {
  Model model;
  // On the data that the tuning did not see. Empty if there is too little of that to tell.
  Metrics before;
  Metrics after;
  // For anomalies: the threshold that the fleet's model should have on this device.
  std::optional<int64_t> threshold_of_global;

  bool IsBetter() const;
};

// Nothing on `stop`.
std::optional<Personal> Personalise(const Model& global, Job job, const Dataset& data,
                                    const std::string& worker, TrainerPool& pool,
                                    const std::stop_token& stop);

}  // namespace niti

#endif  // NITI_CLIENT_PERSONALISE_H_
