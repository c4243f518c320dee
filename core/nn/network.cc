#include "core/nn/network.h"

#include <algorithm>
#include <utility>

#include "core/base/error.h"
#include "core/nn/dataset.h"

namespace niti {
namespace {

int64_t LargestActivation(const Architecture& architecture) {
  int64_t largest = 0;
  for (const LayerInfo& layer : architecture.layers())
    largest = std::max({largest, layer.input.size(), layer.output.size()});
  return largest;
}

int64_t LargestTensor(const Architecture& architecture) {
  return std::ranges::max(architecture.tensors(), {}, &TensorInfo::size).size;
}

}  // namespace

Network::Network(Backend& backend, Architecture architecture, const Recipe& recipe, bool training)
    : architecture_(std::move(architecture)),
      workspace_{
          .backend = backend,
          .arena = Arena(backend),
          .architecture = architecture_,
          .recipe = recipe,
          .training = training,
          .first_trainable = training ? architecture_.FirstTrainable(recipe.freeze) : INT32_MAX} {
  const Shape largest{1, 1, static_cast<int>(LargestActivation(architecture_))};
  if (largest.size() * recipe.batch > INT32_MAX / 4) {
    throw InputError("--batch ", recipe.batch, " is too large for model '",
                     architecture_.model().name, "'; the most is ", INT32_MAX / 4 / largest.size());
  }
  Arena& arena = workspace_.arena;
  for (const TensorInfo& tensor : architecture_.tensors()) {
    const bool carries =
        recipe.carry && std::ssize(workspace_.parameters) >= workspace_.first_trainable;
    workspace_.parameters.push_back({arena.New<int8_t>(tensor.size),
                                     carries ? arena.New<uint8_t>(tensor.size) : nullptr,
                                     tensor.size});
  }
  workspace_.sums = arena.NewSums(largest, recipe.batch);
  if (training) {
    workspace_.error = arena.NewTensor(largest, recipe.batch);
    workspace_.gradient = arena.NewGradient(LargestTensor(architecture_));
  }
  input_ = {arena.New<int8_t>(architecture_.input().size() * recipe.batch),
            arena.Copy(std::vector<int32_t>(recipe.batch, kInputExponent)), architecture_.input()};
  Inflow inflow;
  layers_ = BuildLayers(workspace_, 0, static_cast<int>(architecture_.layers().size()), inflow);
}

void Network::Load(const Weights& weights) {
  for (size_t i = 0; i < workspace_.parameters.size(); ++i) {
    Parameter& parameter = workspace_.parameters[i];
    workspace_.backend.Upload(parameter.data, weights.of(architecture_.tensors()[i]).data(),
                              parameter.size);
    parameter.exponent = weights.exponents[i];
  }
}

Weights Network::Save() const {
  Weights weights{std::vector<int8_t>(architecture_.parameters()), {}};
  for (size_t i = 0; i < workspace_.parameters.size(); ++i) {
    const Parameter& parameter = workspace_.parameters[i];
    workspace_.backend.Download(weights.of(architecture_.tensors()[i]).data(), parameter.data,
                                parameter.size);
    weights.exponents.push_back(parameter.exponent);
  }
  return weights;
}

Tensor Network::Forward(std::span<const int8_t> samples) {
  input_.batch = static_cast<int>(std::ssize(samples) / input_.shape.size());
  workspace_.backend.Upload(input_.data, samples.data(), samples.size());
  return layers_->Forward(input_);
}

int64_t TrainingBytes(const Architecture& architecture, int batch) {
  // Shared sums and errors; then each layer's input, its error unless that is the shared one, and
  // the winners of each pooling.
  int64_t per_sample = 5 * LargestActivation(architecture);
  bool after_product = false;
  for (const LayerInfo& layer : architecture.layers()) {
    if (layer.kind == LayerKind::kRelu) continue;
    const bool product = layer.weights >= 0;
    per_sample += layer.kind == LayerKind::kMaxPool
                      ? layer.output.size()
                      : (product && after_product ? 1 : 2) * layer.input.size();
    after_product = product;
  }
  // The weights here and with the caller, their carries, one gradient and one packed tensor.
  return per_sample * batch + 3 * architecture.parameters() + 5 * LargestTensor(architecture);
}

}  // namespace niti
