#include "core/nn/network.h"

#include <algorithm>
#include <array>
#include <span>
#include <utility>

#include "core/base/error.h"
#include "core/nn/ops/operations.h"

namespace niti {
namespace {

Part Whole(const Architecture& architecture) {
  return {0, static_cast<int>(architecture.layers().size())};
}

int64_t LargestActivation(const Architecture& architecture, Part part) {
  int64_t largest = 0;
  for (int i = part.first; i < part.end; ++i) {
    const LayerInfo& layer = architecture.layers()[i];
    largest = std::max({largest, layer.input.size(), layer.output.size()});
  }
  return largest;
}

int64_t LargestTensor(const Architecture& architecture) {
  return std::ranges::max(architecture.tensors(), {}, &TensorInfo::size).size;
}

}  // namespace

Network::Network(Backend& backend, Architecture architecture, Part part, const Recipe& recipe,
                 bool training)
    : architecture_(std::move(architecture)),
      workspace_{
          .backend = backend,
          .arena = Arena(backend),
          .architecture = architecture_,
          .recipe = recipe,
          .training = training,
          .first_trainable = training ? architecture_.FirstTrainable(recipe.freeze) : INT32_MAX},
      steps_(Fuse(architecture_, part.first, part.end, workspace_.first_trainable)),
      values_(part.end + 1),
      exponents_(recipe.batch, kInputExponent) {
  const Shape largest{1, 1, static_cast<int>(LargestActivation(architecture_, part))};
  if (largest.size() * recipe.batch > INT32_MAX / 4) {
    throw InputError("--batch ", recipe.batch, " is too large for model '",
                     architecture_.model().name, "'; the most is ", INT32_MAX / 4 / largest.size());
  }
  Arena& arena = workspace_.arena;
  for (const TensorInfo& tensor : architecture_.tensors()) {
    const bool carries =
        recipe.carry && std::ssize(workspace_.parameters) >= workspace_.first_trainable;
    Parameter& parameter = workspace_.parameters.emplace_back();
    if (tensor.layer < part.first || tensor.layer >= part.end) continue;
    parameter = {arena.New<int8_t>(tensor.size),
                 carries ? arena.New<uint8_t>(tensor.size) : nullptr, tensor.size};
  }
  workspace_.sums = arena.NewAccumulators(largest, recipe.batch);
  workspace_.plans = arena.New<ScalePlan>(recipe.batch);
  if (training) {
    for (Tensor& error : workspace_.errors) error = arena.NewTensor(largest, recipe.batch);
    workspace_.gradient = arena.NewGradient(LargestTensor(architecture_));
  }
  const std::vector<LayerInfo>& nodes = architecture_.layers();
  const Shape& input = nodes[part.first].input;
  ValueOf(part.first - 1).output = {arena.New<int8_t>(input.size() * recipe.batch),
                                    arena.Copy(exponents_), input};
  for (const Step& step : steps_) {
    layers_.push_back(OperationOf(nodes[step.node].kind).build(workspace_, step));
    Value& value = ValueOf(step.last);
    value.wants_error = step.gets_error;
    if (step.gets_error && nodes[step.last].readers > 1)
      value.total = arena.NewTensor(nodes[step.last].output, recipe.batch);
  }
}

void Network::Load(const Weights& weights) {
  for (size_t i = 0; i < workspace_.parameters.size(); ++i) {
    Parameter& parameter = workspace_.parameters[i];
    if (parameter.data == nullptr) continue;
    workspace_.backend.Upload(parameter.data, weights.of(architecture_.tensors()[i]).data(),
                              parameter.size);
    parameter.exponent = weights.exponents[i];
    ++parameter.version;
  }
}

void Network::Save(Weights& weights) const {
  for (size_t i = workspace_.first_trainable; i < workspace_.parameters.size(); ++i) {
    const Parameter& parameter = workspace_.parameters[i];
    workspace_.backend.Download(weights.of(architecture_.tensors()[i]).data(), parameter.data,
                                parameter.size);
  }
}

Tensor Network::Forward(const Batch& batch) {
  Tensor& input = ValueOf(steps_.front().node - 1).output;
  input.batch = static_cast<int>(batch.size());
  const int8_t* values = batch.values.data();
  std::vector<int32_t> exponents = batch.exponents;
  // In training, the batch takes the exponent of its largest sample.
  if (const auto [least, most] = std::ranges::minmax(exponents);
      workspace_.training && least != most) {
    const int64_t size = input.shape.size();
    aligned_.resize(input.size());
    for (int n = 0; n < input.batch; ++n) {
      const int shift = std::exchange(exponents[n], most) - most;
      std::transform(values + n * size, values + (n + 1) * size, &aligned_[n * size],
                     [shift](int8_t value) { return static_cast<int8_t>(Align(value, shift)); });
    }
    values = aligned_.data();
  }
  workspace_.backend.Upload(input.data, values, input.size());
  if (!std::equal(exponents.begin(), exponents.end(), exponents_.begin())) {
    std::ranges::copy(exponents, exponents_.begin());
    workspace_.backend.Upload(input.exponents, exponents.data(),
                              exponents.size() * sizeof(int32_t));
  }
  for (size_t i = 0; i < steps_.size(); ++i) {
    const std::vector<int>& from = architecture_.layers()[steps_[i].node].inputs;
    const std::array inputs = {ValueOf(from.front()).output, ValueOf(from.back()).output};
    ValueOf(steps_[i].last).output = layers_[i]->Forward(std::span(inputs).first(from.size()));
  }
  return ValueOf(steps_.back().last).output;
}

BatchOutputs Network::ReadAccumulators(int64_t batch) const {
  return {workspace_.arena.Read(workspace_.sums.data, batch * architecture_.output_shape().size()),
          workspace_.arena.Read(workspace_.sums.exponents, batch)};
}

void Network::Backward(const Tensor& error) {
  ValueOf(steps_.back().last).error = error;
  for (size_t i = steps_.size(); i-- > 0;) {
    if (!steps_[i].gets_error) continue;
    Value& value = ValueOf(steps_[i].last);
    value.errors = 0;
    const Tensor before = layers_[i]->Backward(value.error);
    for (const int input : architecture_.layers()[steps_[i].node].inputs) AddError(input, before);
  }
}

void Network::AddError(int node, const Tensor& error) {
  Value& value = ValueOf(node);
  if (!value.wants_error) return;
  if (value.errors++ == 0) {
    value.error = error;
    return;
  }
  const LayerInfo& info = architecture_.layers()[node];
  RandomKey key = workspace_.key.With(
      info.kind == LayerKind::kResidual ? Purpose::kInputGradient : Purpose::kJunction,
      info.number);
  if (value.errors > 2) key = key.With(value.errors);
  Accumulators sums = workspace_.sums;
  sums.shape = info.output;
  sums.batch = value.total.batch = error.batch;
  workspace_.backend.AddAndNarrow(value.error, error,
                                  {.accumulators = sums,
                                   .requantization = {workspace_.recipe.error_rounding, key},
                                   .output = value.total});
  value.error = value.total;
}

Recipe ForPrediction(const Architecture& architecture) {
  const int64_t per_sample = TrainingBytes(architecture, 1) - TrainingBytes(architecture, 0);
  const int64_t batch = std::clamp<int64_t>((32 << 20) / per_sample, 1, 64);
  // Threads share a batch out by samples.
  return {.batch = static_cast<int>(batch < 3 ? batch : RoundUp<int64_t>(batch, 4))};
}

int64_t TrainingBytes(const Architecture& architecture, int batch) {
  // Shared sums and errors; then each layer's input, its error unless that is the shared one, and
  // the winners of each pooling.
  int64_t per_sample = 6 * LargestActivation(architecture, Whole(architecture));
  bool after_product = false;
  for (const LayerInfo& layer : architecture.layers()) {
    if (layer.kind == LayerKind::kRelu || layer.kind == LayerKind::kRelu6 || layer.is_closer)
      continue;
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
