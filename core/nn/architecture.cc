#include "core/nn/architecture.h"

#include <algorithm>
#include <utility>

#include "core/base/error.h"
#include "core/nn/ops/operations.h"

namespace niti {
namespace {

bool FitsVersion1(const LayerSpec& layer) {
  return (layer.kind <= LayerKind::kResidual || layer.kind == LayerKind::kConv1d) &&
         layer.groups == 1 && layer.window.is_symmetric() &&
         (layer.kind != LayerKind::kMaxPool || !layer.window.is_padded()) &&
         layer.rate == LayerSpec().rate && layer.name.empty() && layer.inputs.empty() &&
         layer.scales.empty();
}

}  // namespace

const char* ToString(LayerKind kind) { return OperationOf(kind).name; }

bool IsExtended(const ModelSpec& model) {
  bool fits = !model.centred;
  ForEachLayer(model.layers, [&](const LayerSpec& layer) { fits = fits && FitsVersion1(layer); });
  return !fits;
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
  if (outputs < 1 || outputs > kMaxFan)
    throw InputError("a model has 1 to ", kMaxFan, " outputs, and this task needs ", outputs);
  if (std::min({input.height, input.width, input.channels}) < 1 ||
      input.pixels() > kMaxSampleSize / input.channels) {
    throw InputError("a sample must hold 1 to ", kMaxSampleSize, " values, and these are ",
                     ToString(input));
  }
  Graph graph = Lower(model_);
  layers_ = std::move(graph.nodes);
  for (int i = 0; i < std::ssize(layers_); ++i) FitLayer(graph.specs[i], i);
  for (int i = 0; i < std::ssize(layers_); ++i) {
    if (layers_[i].closer >= 0) MarkBranchEnd(i);
  }
  extended_ = IsExtended(model_) || objective.needs_accumulators();
  const Shape output = layers_.empty() ? input : layers_.back().output;
  if (tensors_.empty() || output != output_shape() ||
      (objective.needs_accumulators() && layers_.back().weights < 0)) {
    throw InputError("model '", model_.name, "' ends with ", ToString(output),
                     " outputs, but the data has ", outputs, " ", objective.outputs_noun(),
                     "; end it with a dense layer that has no 'units'");
  }
}

void Architecture::FitLayer(LayerSpec* spec, int index) {
  LayerInfo& layer = layers_[index];
  LayerSpec closer{.kind = LayerKind::kAdd};
  Fitting fitting{model_, input_, outputs_, spec != nullptr ? *spec : closer, layer};
  layer.non_negative = true;
  for (const int input : layer.inputs) {
    fitting.inputs.push_back(input == kNetworkInput ? input_ : layers_[input].output);
    layer.non_negative =
        layer.non_negative && input != kNetworkInput && layers_[input].non_negative;
  }
  layer.input = layer.output = fitting.inputs.front();
  OperationOf(fitting.spec.kind).fit(fitting);
  fitting.spec.kind = layer.kind;
  if (fitting.weights.empty()) return;
  layer.weights = AddTensor(index, ".weight", fitting.weights);
  if (fitting.spec.bias) layer.bias = AddTensor(index, ".bias", {layer.output.channels});
  if (parameters_ > kMaxWeights)
    fitting.Refuse(Concat("takes the model past ", kMaxWeights, " weights"));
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
  for (int i = layers_[layers_[block].closer].inputs.front(); i > block; --i) {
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
