#ifndef NITI_SERVER_EVALUATOR_H_
#define NITI_SERVER_EVALUATOR_H_

#include <memory>

#include "core/backend/registry.h"
#include "core/data/source.h"
#include "core/model/metrics.h"
#include "core/model/model_file.h"

namespace niti {

// An aggregator's test data, and the means to score a model on it. Not thread-safe.
class Evaluator {
 public:
  Evaluator(const Source& test, const Model& model, int frozen, const BackendOptions& backend);

  Metrics EvaluateModel(const Weights& weights);
  ActivationRanges RangesOf(const Weights& weights);

 private:
  Architecture architecture_;
  Schema schema_;
  Dataset data_;
  std::unique_ptr<Backend> backend_;
  Predictor predictor_;
};

}  // namespace niti

#endif  // NITI_SERVER_EVALUATOR_H_
