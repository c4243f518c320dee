#include "server/examiner.h"

#include <cmath>

#include "core/data/load.h"
#include "core/model/scores.h"

namespace niti {

Examiner::Examiner(const Source& test, const Model& model, const BackendOptions& backend)
    : data_(LoadDataset(test, model.schema)),
      backend_(MakeBackend(backend)),
      predictor_(*backend_, model.architecture) {
  LogLayout(test.layout(), data_.size());
}

void Examiner::Examine(const Weights& weights, v1::RoundRecord& record) {
  predictor_.Load(weights);
  const Score score = predictor_.Evaluate(data_);
  record.set_accuracy(AccuracyOf(score));
  record.set_loss(LossOf(score));
}

std::vector<v1::LayerStatus> LayerHealth(const Architecture& architecture, const Weights& weights) {
  std::vector<v1::LayerStatus> layers;
  for (const TensorInfo& tensor : architecture.tensors()) {
    int64_t squares = 0;
    for (const int8_t value : weights.of(tensor)) squares += int64_t{value} * value;
    const auto size = static_cast<double>(tensor.size);
    v1::LayerStatus& layer = layers.emplace_back();
    layer.set_name(tensor.name);
    layer.set_weights(tensor.size);
    layer.set_saturated(static_cast<double>(CountSaturated(weights.of(tensor))) / size);
    layer.set_rms(std::sqrt(static_cast<double>(squares) / size));
  }
  return layers;
}

}  // namespace niti
