#include "core/nn/frozen_backbone.h"

#include <algorithm>
#include <cstring>

#include "core/nn/feature_cache.h"

namespace niti {

Part PartAfterBackbone(const Architecture& architecture, int frozen) {
  Part rest = Whole(architecture);
  if (architecture.KeptApart(frozen) == 0) return rest;
  const int trains = architecture.tensors()[architecture.FirstTrainable(frozen)].layer;
  rest.first = LastCutBefore(architecture.layers(), trains) + 1;
  return rest;
}

FrozenBackbone::FrozenBackbone(Backend& backend, const Architecture& architecture, int frozen)
    : rest_(PartAfterBackbone(architecture, frozen)) {
  if (rest_.first == 0) return;
  size_ = architecture.layers()[rest_.first - 1].output.size();
  network_ = std::make_unique<Network>(
      backend, architecture,
      PredictionGraph(architecture, {0, rest_.first}, PredictionBatch(architecture)));
}

void FrozenBackbone::Load(const Weights& weights) {
  if (!network_) return;
  network_->Load(weights);
  RandomKey stamp = SeedKey(rest_.first);
  const std::vector<TensorInfo>& tensors = network_->architecture().tensors();
  for (size_t i = 0; tensors[i].layer < rest_.first; ++i) {
    const auto* bytes = reinterpret_cast<const char*>(weights.of(tensors[i]).data());
    stamp =
        stamp.With(weights.exponents[i]).WithText({bytes, static_cast<size_t>(tensors[i].size)});
  }
  stamp_ = stamp.state;
}

const Batch& FrozenBackbone::Features(const Dataset& data, const Batch& batch) {
  if (!network_) return batch;
  FeatureCache* cache = batch.rows.empty() ? nullptr : data.features.get();
  const int64_t size = data.shape.size();
  outputs_.values.resize(batch.size() * size_);
  outputs_.exponents.resize(batch.size());
  for (uint32_t n = 0; n < batch.size(); ++n) {
    if (cache != nullptr &&
        cache->Find(stamp_, batch.rows[n], &outputs_.values[n * size_], outputs_.exponents[n]))
      continue;
    const int8_t* sample = &batch.values[n * size];
    waiting_.values.resize(waiting_.values.size() + size);
    std::memcpy(&waiting_.values[waiting_.size() * size], sample, size);
    waiting_.exponents.push_back(batch.exponents[n]);
    waiting_.rows.push_back(n);
    if (waiting_.size() == network_->max_batch()) Flush(cache, batch);
  }
  if (waiting_.size() > 0) Flush(cache, batch);
  return outputs_;
}

void FrozenBackbone::Flush(FeatureCache* cache, const Batch& batch) {
  network_->Forward(waiting_);
  const int count = static_cast<int>(waiting_.size());
  const ValueId output = network_->values().output;
  const std::vector<int8_t> values = network_->compiled().Read<int8_t>(output, count);
  const std::vector<int32_t> exponents = network_->compiled().ReadExponents(output, count);
  for (int i = 0; i < count; ++i) {
    const uint32_t n = waiting_.rows[i];
    const std::span<const int8_t> sample(&values[i * size_], size_);
    std::memcpy(&outputs_.values[n * size_], sample.data(), sample.size());
    outputs_.exponents[n] = exponents[i];
    if (cache != nullptr) cache->Keep(stamp_, batch.rows[n], sample, exponents[i]);
  }
  waiting_ = {};
}

}  // namespace niti
