#include "server/examiner.h"

#include "core/data/load.h"

namespace niti {

Examiner::Examiner(const Source& test, const Model& model, int frozen,
                   const BackendOptions& backend)
    : schema_(model.schema),
      data_(LoadDataset(test, model.schema)),
      backend_(MakeBackend(backend)),
      predictor_(*backend_, model.architecture, frozen) {
  LogLayout(test.layout(), data_.size());
}

Metrics Examiner::Examine(const Weights& weights) {
  predictor_.Load(weights);
  return niti::Examine(predictor_, data_, schema_);
}

}  // namespace niti
