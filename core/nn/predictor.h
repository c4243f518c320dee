#ifndef NITI_CORE_NN_PREDICTOR_H_
#define NITI_CORE_NN_PREDICTOR_H_

#include <cstdint>
#include <functional>

#include "core/nn/dataset.h"
#include "core/nn/network.h"

namespace niti {

// Runs a network forward. A sample's outputs never depend on the other samples.
class Predictor {
 public:
  Predictor(Backend& backend, const Architecture& architecture);

  void Load(const Weights& weights) { network_.Load(weights); }

  using Visit = std::function<void(int64_t, const Logits&)>;

  // Calls visit(n, outputs) for each sample in order.
  void ForEach(const Dataset& data, const Visit& visit);

  // Scores labelled data, and visits each sample too if asked.
  Score Evaluate(const Dataset& data, const Visit& visit = nullptr);

 private:
  Network network_;
};

}  // namespace niti

#endif  // NITI_CORE_NN_PREDICTOR_H_
