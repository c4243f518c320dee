#include "core/model/target_scaling.h"

#include <algorithm>
#include <cmath>

#include "core/arith/scaling.h"
#include "core/data/source.h"

namespace niti {
namespace {

// The layers whose outputs, end to end, are the model's.
std::vector<int> HeadsOf(const Architecture& architecture) {
  const LayerInfo& last = architecture.layers().back();
  if (last.weights < 0) return last.inputs;
  return {static_cast<int>(architecture.layers().size()) - 1};
}

// The least exponent at which every magnitude is below 1.
int ExponentAbove(const std::vector<double>& values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  int exponent = 0;
  std::frexp(largest, &exponent);
  return exponent;
}

// A layer's targets, as views of the model's and of the data's.
struct Targets {
  std::span<double> mean;
  std::span<double> deviation;
  std::span<const double> wanted_mean;
  std::span<const double> wanted_deviation;
};

// Returns how much the exponents of the layer's tensors rise. The means and deviations take up what
// is lost in rounding the scales.
int RescaleTargets(const Targets& targets, ChannelScales& scales) {
  const size_t count = scales.multipliers.size();
  scales.offsets.resize(count);
  std::vector<double> gains(count);
  std::vector<double> offsets(count);
  for (size_t i = 0; i < count; ++i)
    gains[i] = scales.multipliers[i] * targets.deviation[i] / targets.wanted_deviation[i];
  const int rise = ExponentAbove(gains) - kMultiplierBits;
  for (size_t i = 0; i < count; ++i) {
    targets.mean[i] += std::ldexp(scales.offsets[i], scales.offset_exponent) * targets.deviation[i];
    scales.multipliers[i] = std::max(static_cast<int32_t>(std::ldexp(gains[i], -rise)), 1);
    targets.deviation[i] =
        targets.wanted_deviation[i] * gains[i] / std::ldexp(scales.multipliers[i], rise);
    offsets[i] = (targets.mean[i] - targets.wanted_mean[i]) / targets.deviation[i];
  }
  scales.offset_exponent = std::clamp(ExponentAbove(offsets) - BitWidth(kMaxOffset),
                                      -kMaxWeightExponent, kMaxWeightExponent);
  for (size_t i = 0; i < count; ++i) {
    scales.offsets[i] = static_cast<int32_t>(std::clamp<double>(
        std::ldexp(offsets[i], -scales.offset_exponent), -kMaxOffset, kMaxOffset));
    targets.mean[i] -= std::ldexp(scales.offsets[i], scales.offset_exponent) * targets.deviation[i];
  }
  return rise;
}

}  // namespace

bool HasImportedTargets(const Model& model) {
  const Schema& schema = model.schema;
  const auto is_imported = [&](int layer) {
    return layer >= 0 && !model.architecture.layers()[layer].scales.empty();
  };
  return schema.task().has_numeric_labels() && !schema.signature.outputs.empty() &&
         schema.feature_spec.targets == UnnamedTargets(schema.Outputs()) &&
         model.architecture.model().layers.size() == model.architecture.layers().size() &&
         std::ranges::all_of(HeadsOf(model.architecture), is_imported);
}

Model WithTargetScaling(Model model, const Schema& data) {
  Schema& schema = model.schema;
  ModelSpec spec = model.architecture.model();
  size_t first = 0;
  for (const int head : HeadsOf(model.architecture)) {
    ChannelScales& scales = spec.layers[head].scales;
    const int rise = RescaleTargets({std::span(schema.target_mean).subspan(first),
                                     std::span(schema.target_deviation).subspan(first),
                                     std::span(data.target_mean).subspan(first),
                                     std::span(data.target_deviation).subspan(first)},
                                    scales);
    const LayerInfo& layer = model.architecture.layers()[head];
    model.weights.exponents[layer.weights] += rise;
    if (layer.bias >= 0) model.weights.exponents[layer.bias] += rise;
    first += scales.multipliers.size();
  }
  model.architecture = FitTo(schema, spec);
  // Only a last layer has no fixed scale.
  if (HeadsOf(model.architecture).size() > 1) model.ranges = {};
  CheckWeights(model.architecture, model.weights);
  return model;
}

bool FoldTargetScaling(const Architecture& architecture, const Schema& schema,
                       std::vector<FloatLayer>& floats) {
  if (schema.target_mean.empty()) return true;
  const std::span<const LayerInfo> layers = architecture.layers();
  const std::vector<int> heads = HeadsOf(architecture);
  const auto has_weights = [](const LayerInfo& layer) { return layer.weights >= 0; };
  if (!std::ranges::all_of(heads, [&](int head) {
        return head >= 0 && has_weights(layers[head]) && layers[head].output.pixels() == 1;
      }))
    return false;
  auto mean = schema.target_mean.begin();
  auto deviation = schema.target_deviation.begin();
  for (const int head : heads) {
    const int count = layers[head].output.channels;
    floats[std::ranges::count_if(layers.first(head), has_weights)].Follow(
        std::vector(deviation, deviation + count), std::vector(mean, mean + count));
    mean += count;
    deviation += count;
  }
  return true;
}

}  // namespace niti
