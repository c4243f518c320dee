#include "core/nn/predictor.h"

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

namespace niti {

Predictor::Predictor(Backend& backend, const Architecture& architecture, int frozen)
    : Predictor(backend, architecture,
                std::make_shared<FrozenBackbone>(backend, architecture, frozen)) {}

Predictor::Predictor(Backend& backend, const Architecture& architecture,
                     std::shared_ptr<FrozenBackbone> backbone)
    : backbone_(std::move(backbone)),
      network_(backend, architecture, backbone_->rest(), ForPrediction(architecture), false) {}

// Models of format version 1 predict from their int8 outputs, and later ones from accumulators.
BatchOutputs Predictor::ReadOutputs(const Tensor& outputs) {
  const Architecture& architecture = network_.architecture();
  if (architecture.is_extended() && architecture.layers().back().weights >= 0)
    return network_.ReadAccumulators(outputs.batch);
  const Arena& arena = network_.workspace().arena;
  const std::vector<int8_t> values = arena.Read(outputs.data, outputs.size());
  return {{values.begin(), values.end()}, arena.Read(outputs.exponents, outputs.batch), false};
}

void Predictor::Run(const Dataset& data, const Visit& visit, MetricSums* metric_sums) {
  const int64_t most = network_.workspace().recipe.batch;
  Batch batch;
  for (int64_t first = 0; first < data.size(); first += most) {
    std::vector<uint32_t> samples(std::min(most, data.size() - first));
    std::iota(samples.begin(), samples.end(), first);
    data.Gather(samples, batch);
    const Tensor outputs = backbone_->Feed(data, batch, network_);
    const Visit in_batch = [&](int64_t n, const Decoded& own) {
      if (visit) visit(first + n, own);
    };
    network_.architecture().objective().Decode(batch, ReadOutputs(outputs), in_batch, metric_sums);
  }
}

MetricSums Predictor::Evaluate(const Dataset& data, const Visit& visit) {
  MetricSums metric_sums;
  Run(data, visit, &metric_sums);
  return metric_sums;
}

}  // namespace niti
