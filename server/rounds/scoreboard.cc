#include "server/rounds/scoreboard.h"

#include <fmt/core.h>

#include <cmath>

#include "core/model/model_file.h"
#include "proto/metrics.h"

namespace niti {
namespace {

// Skewed fleets swing by ten points between rounds when all is well.
constexpr double kCollapse = 0.2;

}  // namespace

void Scoreboard::Add(std::span<const v1::RoundRecord> records) {
  for (const v1::RoundRecord& record : records) {
    last_ = record;
    if (record.has_validation_loss()) validated_ = record;
    if (Accuracy() <= best_accuracy_) continue;
    best_accuracy_ = Accuracy().value_or(0);
    best_round_ = record.round();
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

std::optional<double> Scoreboard::Accuracy() const {
  if (last_.has_accuracy()) return last_.accuracy();
  if (validated_.has_validation_accuracy()) return validated_.validation_accuracy();
  return std::nullopt;
}

std::string Scoreboard::Collapse() const {
  const double accuracy = Accuracy().value_or(best_accuracy_);
  if (accuracy >= best_accuracy_ - kCollapse) return "";
  return fmt::format(
      "accuracy has fallen to {:.1f}%, from {:.1f}% after round {}; look for a worker whose labels "
      "have changed, or start anew with a lower rate or momentum",
      100 * accuracy, 100 * best_accuracy_, best_round_);
}

void Scoreboard::Describe(v1::FleetStatus& status) const {
  status.set_model_sha256(model_sha256_);
  status.mutable_layers()->Assign(layers_.begin(), layers_.end());
  status.set_warning(Collapse());
  if (last_.round() == 0) return;
  status.set_samples_per_second(last_.samples_per_second());
  status.set_training_loss(last_.training_loss());
  const Metrics held_out = MetricsIn(validated_, "validation_");
  PutMetrics(held_out, "validation_", status);
  PutMetrics(last_.has_loss() ? MetricsIn(last_, "") : held_out, "", status);
}

}  // namespace niti
