#include "server/root/scoreboard.h"

#include <fmt/core.h>

#include <cmath>

#include "core/model/model_file.h"
#include "proto/metrics.h"

namespace niti {
void Scoreboard::Add(std::span<const v1::RoundRecord> records) {
  for (const v1::RoundRecord& record : records) {
    last_ = record;
    last_.clear_device_scores();
    if (record.has_validation_loss()) validated_ = last_;
    decline_.Add(Newest(), record.has_loss() ? record.round() : validated_.round());
    overfitting_.Add(record.training_loss(), ScoresOf(record), record.round());
  }
}

void Scoreboard::SetModel(const Architecture& architecture, const Weights& weights) {
  model_sha256_ = ModelSha256(weights);
  layers_.clear();
  for (const TensorInfo& tensor : architecture.tensors()) {
    int64_t squares = 0;
    for (const int8_t value : weights.of(tensor)) squares += int64_t{value} * value;
    const auto size = static_cast<double>(tensor.size);
    v1::LayerStatus& layer = layers_.emplace_back();
    layer.set_name(tensor.name);
    layer.set_weights(tensor.size);
    layer.set_saturated(static_cast<double>(CountSaturated(weights.of(tensor))) / size);
    layer.set_rms(std::sqrt(static_cast<double>(squares) / size));
  }
}

Metrics Scoreboard::Newest() const {
  return last_.has_loss() ? MetricsIn(last_, "") : MetricsIn(validated_, "validation_");
}

std::string Scoreboard::Collapse() const {
  const std::string warning = decline_.Warning("round");
  return warning.empty() ? "" : warning + "; 'niti export --best' gives the better model";
}

std::string Scoreboard::Warning(bool due) const {
  if (kept_) return UselessWarning(ScoresOf(*kept_));
  if (!due) return Collapse();
  const std::string warning = Collapse().empty() ? UselessWarning(Newest()) : Collapse();
  const std::string overfitting = overfitting_.Warning("round");
  return Concat(warning, warning.empty() || overfitting.empty() ? "" : "; also, ", overfitting);
}

void Scoreboard::Describe(v1::FleetStatus& status, bool due) const {
  status.set_model_sha256(model_sha256_);
  status.mutable_layers()->Assign(layers_.begin(), layers_.end());
  status.set_warning(Warning(due));
  if (last_.round() == 0) return;
  status.set_samples_per_second(last_.samples_per_second());
  // With noise, workers tell no scores.
  if (!last_.has_epsilon()) status.set_training_loss(last_.training_loss());
  PutMetrics(MetricsIn(kept_ ? *kept_ : validated_, "validation_"), "validation_", status);
  PutMetrics(kept_ ? ScoresOf(*kept_) : Newest(), "", status);
  if (kept_) status.set_best_round(kept_->round());
}

}  // namespace niti
