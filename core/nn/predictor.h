#ifndef NITI_CORE_NN_PREDICTOR_H_
#define NITI_CORE_NN_PREDICTOR_H_

#include <cstdint>
#include <functional>
#include <memory>

#include "core/nn/dataset.h"
#include "core/nn/trunk.h"

namespace niti {

// Runs a network forward. A sample's outputs never depend on the other samples.
class Predictor {
 public:
  // With `frozen`, the outputs of those layers come from the data's cache. The results are the
  // same.
  Predictor(Backend& backend, const Architecture& architecture, int frozen = 0);
  // Saves memory by sharing a trainer's trunk, so the two must have the same frozen weights.
  Predictor(Backend& backend, const Architecture& architecture, std::shared_ptr<Trunk> trunk);

  void Load(const Weights& weights) {
    trunk_->Load(weights);
    network_.Load(weights);
  }

  // What a network makes of one sample. Each task sets its own part.
  struct Outputs {
    Logits logits{};
    std::span<const int32_t> values;  // regression's, with kTargetBits fraction bits
    int64_t score = 0;                // of an anomaly: see ScoreOfGaps
  };
  using Visit = std::function<void(int64_t, const Outputs&)>;

  // Calls visit(n, outputs) for each sample in order.
  void ForEach(const Dataset& data, const Visit& visit) { Run(data, visit, nullptr); }

  // MetricSums data that has its labels or targets, and visits each sample too if asked.
  MetricSums Evaluate(const Dataset& data, const Visit& visit = nullptr);

 private:
  // `visit` and `metric_sums` may be null.
  void Run(const Dataset& data, const Visit& visit, MetricSums* metric_sums);
  void TakeLogits(const Batch& batch, const Tensor& logits, const Visit& visit,
                  MetricSums* metric_sums);
  void TakeNumbers(const Batch& batch, const Visit& visit, MetricSums* metric_sums);

  std::shared_ptr<Trunk> trunk_;
  Network network_;
};

}  // namespace niti

#endif  // NITI_CORE_NN_PREDICTOR_H_
