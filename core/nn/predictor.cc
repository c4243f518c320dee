#include "core/nn/predictor.h"

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

namespace niti {

Predictor::Predictor(Backend& backend, const Architecture& architecture, int frozen)
    : Predictor(backend, architecture,
                std::make_shared<FrozenBackbone>(backend, architecture, frozen)) {}

Predictor::Predictor(Backend& backend, const Architecture& architecture, const FixedScales& fixed)
    : backbone_(std::make_shared<FrozenBackbone>(backend, architecture, 0)),
      network_(backend, architecture,
               PredictionGraph(architecture, Whole(architecture), PredictionBatch(architecture),
                               fixed)) {}

Predictor::Predictor(Backend& backend, const Architecture& architecture,
                     std::shared_ptr<FrozenBackbone> backbone)
    : backbone_(std::move(backbone)),
      network_(backend, architecture,
               PredictionGraph(architecture, backbone_->rest(), PredictionBatch(architecture))) {}

void Predictor::Run(const Dataset& data, const Visit& visit, MetricSums* metric_sums) {
  const int64_t most = network_.max_batch();
  Batch batch;
  for (int64_t first = 0; first < data.size(); first += most) {
    std::vector<uint32_t> samples(std::min(most, data.size() - first));
    std::iota(samples.begin(), samples.end(), first);
    data.Gather(samples, batch);
    network_.Forward(backbone_->Features(data, batch));
    const BatchOutputs outputs = network_.ReadOutputs();
    const Visit in_batch = [&](int64_t n, Decoded own) {
      own.outputs = outputs.of(n);
      own.exponent = outputs.exponents[n];
      if (visit) visit(first + n, own);
    };
    network_.architecture().objective().Decode(batch, outputs, in_batch, metric_sums);
  }
}

MetricSums Predictor::Evaluate(const Dataset& data, const Visit& visit) {
  MetricSums metric_sums;
  Run(data, visit, &metric_sums);
  return metric_sums;
}

}  // namespace niti
