#include "api/python/float_layers.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "core/arith/scaling.h"
#include "core/model/model_spec.h"
#include "core/ops/operators.h"
#include "proto/json.h"

namespace niti {
namespace {

FloatLayer Dequantised(const Model& model, const LayerInfo& layer) {
  const auto numbers = [&](int index) {
    const std::span<const int8_t> values = model.weights.of(model.architecture.tensors()[index]);
    std::vector<double> floats(values.begin(), values.end());
    const std::vector<int32_t>& multipliers = layer.scales.multipliers;
    const double unit = std::ldexp(1.0, model.weights.exponents[index] - kMultiplierBits);
    for (size_t i = 0; i < floats.size(); ++i)
      floats[i] *=
          unit * (multipliers.empty() ? kUnitMultiplier : multipliers[i % multipliers.size()]);
    return floats;
  };
  FloatLayer floats{numbers(layer.weights), layer.bias < 0
                                                ? std::vector<double>(layer.output.channels)
                                                : numbers(layer.bias)};
  for (size_t i = 0; i < layer.scales.offsets.size(); ++i)
    floats.bias[i] += std::ldexp(layer.scales.offsets[i], layer.scales.offset_exponent);
  return floats;
}

nlohmann::json FactsOf(const LayerInfo& layer) {
  const Window& w = layer.window;
  return {{"name", layer.name},
          {"type", layer.op->name},
          {"inputs", layer.inputs},
          {"input", {layer.input.height, layer.input.width, layer.input.channels}},
          {"window", {w.height, w.width, w.stride_y, w.stride_x}},
          {"padding", {w.pad_y, w.pad_x, w.extra_y, w.extra_x}},
          {"attributes", layer.attributes},
          {"options", layer.options},
          {"groups", layer.conv.groups},
          {"filters", layer.output.channels},
          {"weights", 0}};
}

// Makes the last layers give a regression's targets in their own units, if those have weights.
bool FoldTargetScaling(const Architecture& architecture, const Schema& schema,
                       std::vector<FloatLayer>& floats) {
  if (schema.target_mean.empty()) return true;
  const std::span<const LayerInfo> layers = architecture.layers();
  const std::vector<int> heads = layers.back().op == &ops::kOutputs
                                     ? layers.back().inputs
                                     : std::vector{static_cast<int>(layers.size()) - 1};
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

FloatLayers Joined(const Architecture& architecture, const Schema& schema,
                   std::vector<FloatLayer> floats) {
  const bool scales_targets = !FoldTargetScaling(architecture, schema, floats);
  FloatLayers network;
  std::vector<nlohmann::json> layers;
  auto next = floats.begin();
  for (const LayerInfo& layer : architecture.layers()) {
    layers.push_back(FactsOf(layer));
    if (layer.weights < 0) continue;
    layers.back()["weights"] = next->weights.size();
    std::ranges::copy(next->weights, std::back_inserter(network.values));
    std::ranges::copy(next->bias, std::back_inserter(network.values));
    ++next;
  }
  network.description = DumpJson(
      {{"layers", layers},
       {"mean", schema.mean},
       {"deviation", schema.deviation},
       {"compressed", schema.compressed},
       {"task", schema.task().name()},
       {"scales_targets", scales_targets},
       {"is_log_odds", std::ranges::any_of(schema.signature.outputs, &OutputTensor::is_log_odds)}});
  return network;
}

}  // namespace

FloatLayers FloatLayersOf(const Model& model) {
  std::vector<FloatLayer> floats;
  for (const LayerInfo& layer : model.architecture.layers()) {
    if (layer.weights >= 0) floats.push_back(Dequantised(model, layer));
  }
  return Joined(model.architecture, model.schema, std::move(floats));
}

FloatLayers FloatLayersOf(const FloatModel& model) {
  // As a model file has it, which leaves usual values out.
  const ModelSpec spec = ModelSpecFromJson(ToJson(model.spec), "its graph");
  return Joined(FitTo(model.schema, spec), model.schema, model.layers);
}

}  // namespace niti
