#ifndef NITI_CORE_NN_PREDICTOR_H_
#define NITI_CORE_NN_PREDICTOR_H_

#include <cstdint>
#include <functional>
#include <memory>

#include "core/nn/dataset.h"
#include "core/nn/frozen_backbone.h"

namespace niti {

// Runs a network forward. A sample's outputs never depend on the other samples.
class Predictor {
 public:
  // With `frozen`, the outputs of those layers come from the data's cache. The results are the
  // same.
  Predictor(Backend& backend, const Architecture& architecture, int frozen = 0);
  // The scales must be those of the weights that are loaded.
  Predictor(Backend& backend, const Architecture& architecture, const FixedScales& fixed);
  // Saves memory by sharing a trainer's backbone, so the two must have the same frozen weights.
  Predictor(Backend& backend, const Architecture& architecture,
            std::shared_ptr<FrozenBackbone> backbone);

  void Load(const Weights& weights) {
    backbone_->Load(weights);
    network_.Load(weights);
  }

  using Visit = Objective::Visit;

  // Calls visit(n, decoded) for each sample in order.
  void ForEach(const Dataset& data, const Visit& visit) { Run(data, visit, nullptr); }

  // Scores data that has its labels or targets, and visits each sample too if asked.
  MetricSums Evaluate(const Dataset& data, const Visit& visit = nullptr);

 private:
  // `visit` and `metric_sums` may be null.
  void Run(const Dataset& data, const Visit& visit, MetricSums* metric_sums);

  std::shared_ptr<FrozenBackbone> backbone_;
  Network network_;
};

}  // namespace niti

#endif  // NITI_CORE_NN_PREDICTOR_H_
