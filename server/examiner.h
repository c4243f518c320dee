#ifndef NITI_SERVER_EXAMINER_H_
#define NITI_SERVER_EXAMINER_H_

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/backend/registry.h"
#include "core/job/starting_point.h"
#include "core/nn/predictor.h"
#include "niti/v1/status.pb.h"

namespace niti {

// An aggregator's test data, and the means to score a model on it.
class Examiner {
 public:
  Examiner(const Source& test, const Model& model, const BackendOptions& backend);

  // Sets the record's accuracy and loss.
  void Examine(const Weights& weights, v1::RoundRecord& record);

 private:
  Dataset data_;
  std::unique_ptr<Backend> backend_;
  Predictor predictor_;
};

// How much of each tensor's range is in use.
std::vector<v1::LayerStatus> LayerHealth(const Architecture& architecture, const Weights& weights);

}  // namespace niti

#endif  // NITI_SERVER_EXAMINER_H_
