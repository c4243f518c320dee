#include "server/examiner.h"

#include "core/data/load.h"

namespace niti {

Examiner::Examiner(const Source& test, const Model& model, int frozen,
                   const BackendOptions& backend)
    : data_(LoadDataset(test, model.schema)),
      backend_(MakeBackend(backend)),
      predictor_(*backend_, model.architecture, frozen) {
  LogLayout(test.layout(), data_.size());
}

Score Examiner::Examine(const Weights& weights) {
  predictor_.Load(weights);
  return predictor_.Evaluate(data_);
}

}  // namespace niti
