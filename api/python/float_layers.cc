#include "api/python/float_layers.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "core/model/model_spec.h"
#include "core/model/target_scaling.h"
#include "core/ops/operator.h"
#include "proto/json.h"

namespace niti {
namespace {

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
  return Joined(model.architecture, model.schema, Dequantised(model));
}

FloatLayers FloatLayersOf(const FloatModel& model) {
  // As a model file has it, which leaves usual values out.
  const ModelSpec spec = ModelSpecFromJson(ToJson(model.spec), "its graph");
  return Joined(FitTo(model.schema, spec), model.schema, model.layers);
}

}  // namespace niti
