#include "core/nn/architecture.h"

#include <algorithm>
#include <utility>

#include "core/base/error.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

// Whether it uses only the options that the first numerics has.
bool HasPlainOptions(const LayerSpec& layer) {
  const auto is_usual = [&](const Attribute& attribute) {
    return ValueOf(attribute, layer.attributes) == attribute.usual;
  };
  return layer.groups == 1 && layer.window.is_symmetric() &&
         (layer.op->has_weights || !layer.window.is_padded()) &&
         std::ranges::all_of(layer.op->attributes, is_usual) && layer.inputs.empty() &&
         layer.scales.empty() && layer.options.empty();
}

}  // namespace

Numerics OldestNumerics(const ModelSpec& model) {
  Numerics numerics = std::max(model.numerics, model.centred ? kNumericsV2 : kNumericsV1);
  ForEachLayer(model.layers, [&](const LayerSpec& layer) {
    numerics = std::max(
        {numerics, layer.op->numerics, HasPlainOptions(layer) ? kNumericsV1 : kNumericsV2});
  });
  return numerics;
}

int64_t MultiplyAdds(const Architecture& architecture) {
  int64_t total = 0;
  for (const LayerInfo& layer : architecture.layers())
    total += layer.weights >= 0 ? layer.conv.weights() * layer.output.pixels() : 0;
  return total;
}

int64_t EvaluationDetails(const Architecture& architecture) {
  return architecture.objective().DetailCount(architecture.outputs());
}

int64_t TrainingDetails(const Architecture& architecture) {
  const Objective& objective = architecture.objective();
  if (const ClosedForm* form = objective.closed_form())
    return form->SumCount(architecture.layers().back().input.channels);
  return objective.reports_training_details() ? EvaluationDetails(architecture) : 0;
}

bool IsPretrained(const ModelSpec& model) {
  bool scaled = false;
  ForEachLayer(model.layers,
               [&](const LayerSpec& layer) { scaled = scaled || !layer.scales.empty(); });
  return scaled;
}

Architecture::Architecture(ModelSpec model, const Shape& input, int outputs,
                           const Objective& objective)
    : model_(std::move(model)), input_(input), outputs_(outputs), objective_(&objective) {
  objective.CheckOutputs(outputs);
  const bool has_maps = !model_.layers.empty() && model_.layers.back().op == &ops::kOutputs;
  if (const int64_t most = has_maps ? kMaxSampleSize : kMaxFan; outputs < 1 || outputs > most)
    throw InputError("a model has 1 to ", most, " outputs, and this task needs ", outputs);
  if (std::min({input.height, input.width, input.channels}) < 1 ||
      input.pixels() > kMaxSampleSize / input.channels) {
    throw InputError("a sample must hold 1 to ", kMaxSampleSize, " values, and these are ",
                     ToString(input));
  }
  LayerGraph graph = Flatten(model_);
  layers_ = std::move(graph.layers);
  for (int i = 0; i < std::ssize(layers_); ++i) InferShape(graph.specs[i], i);
  for (int i = 0; i < std::ssize(layers_); ++i) {
    if (layers_[i].block_end >= 0) MarkBranchEnd(i);
  }
  numerics_ =
      std::max(OldestNumerics(model_), objective.needs_accumulators() ? kNumericsV2 : kNumericsV1);
  const Shape output = output_shape();
  if (tensors_.empty() || !objective.Takes(output, input, outputs) ||
      (objective.needs_accumulators() && layers_.back().weights < 0 &&
       !layers_.back().op->gives_accumulators)) {
    throw InputError("model '", model_.name, "' ends with ", ToString(output),
                     " outputs, but the data has ", outputs, " ", objective.outputs_noun(),
                     "; end it with a dense layer that has no 'units'");
  }
  if (const LayerInfo& last = layers_.back();
      objective.closed_form() != nullptr &&
      (last.input != output || last.bias < 0 ||
       last.conv.weights() != int64_t{output.channels} * output.channels))
    throw InputError("model '", model_.name, "' does not end with a layer that can be solved for");
}

void Architecture::InferShape(LayerSpec* spec, int index) {
  LayerInfo& layer = layers_[index];
  LayerSpec block_end{.op = &ops::kAdd};
  ShapeInference inference{model_, input_, outputs_, spec != nullptr ? *spec : block_end, layer};
  layer.non_negative = true;
  for (const int input : layer.inputs) {
    inference.inputs.push_back(input == kNetworkInput ? input_ : layers_[input].output);
    layer.non_negative =
        layer.non_negative && input != kNetworkInput && layers_[input].non_negative;
  }
  layer.input = layer.output = inference.inputs.front();
  if (const auto infer = inference.spec.op->infer_shape) infer(inference);
  inference.spec.op = layer.op;
  if (inference.weights.empty()) return;
  layer.weights = AddTensor(index, ".weight", inference.weights);
  if (inference.spec.bias) layer.bias = AddTensor(index, ".bias", {layer.output.channels});
  if (parameters_ > kMaxWeights)
    inference.Refuse(Concat("takes the model past ", kMaxWeights, " weights"));
}

int Architecture::AddTensor(int layer, const char* suffix, std::vector<int64_t> dimensions) {
  int64_t size = 1;
  for (const int64_t dimension : dimensions) size *= dimension;
  tensors_.push_back(
      {layers_[layer].name + suffix, std::move(dimensions), parameters_, size, layer});
  parameters_ += size;
  return static_cast<int>(tensors_.size()) - 1;
}

void Architecture::MarkBranchEnd(int block) {
  for (int i = layers_[layers_[block].block_end].inputs.front(); i > block; --i) {
    if (layers_[i].weights < 0) continue;
    tensors_[layers_[i].weights].ends_branch = true;
    return;
  }
  throw InputError("model '", model_.name, "': layer ", layers_[block].name,
                   " has no weights in its body");
}

int Architecture::FirstTrainable(int frozen) const {
  int seen = 0;
  for (const LayerInfo& layer : layers_) {
    if (layer.weights >= 0 && seen++ == frozen) return layer.weights;
  }
  throw InputError("--freeze ", frozen, " leaves nothing to train: model '", model_.name, "' has ",
                   seen, " layers with weights");
}

}  // namespace niti
