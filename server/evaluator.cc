#include "server/evaluator.h"

#include "core/base/log.h"
#include "core/data/load.h"
#include "core/nn/choose_backend.h"

namespace niti {

Evaluator::Evaluator(const Source& test, const Model& model, int frozen,
                     const BackendOptions& backend)
    : architecture_(model.architecture),
      schema_(model.schema),
      data_(LoadDataset(test, model.schema)),
      backend_(ChoosePredictionBackend(backend, model.architecture, LogWarning<std::string>)),
      predictor_(*backend_, model.architecture, frozen) {
  LogLayout(test.layout(), data_.size());
}

Metrics Evaluator::EvaluateModel(const Weights& weights) {
  predictor_.Load(weights);
  return niti::EvaluateModel(predictor_, data_, schema_);
}

ActivationRanges Evaluator::RangesOf(const Weights& weights) {
  return ChooseRanges(
      MeasureRanges(*backend_, architecture_, weights, data_, RangeSampleLimit(architecture_)),
      architecture_);
}

}  // namespace niti
