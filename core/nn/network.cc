#include "core/nn/network.h"

#include <algorithm>
#include <utility>

#include "core/base/error.h"
#include "core/graph/fusion.h"

namespace niti {
namespace {

// The kernels count a batch's bytes in 32 bits.
Graph WithinLimits(Graph graph, const std::string& model) {
  int64_t largest = 1;
  for (const GraphValue& value : graph.values) {
    if (value.type.batched) largest = std::max(largest, value.type.shape.size());
  }
  if (largest * graph.max_batch > INT32_MAX / 4) {
    throw InputError("--batch ", graph.max_batch, " is too large for model '", model,
                     "'; the most is ", INT32_MAX / 4 / largest);
  }
  return graph;
}

// On a back end that fuses all that can be.
int64_t ArenaBytes(Graph graph) {
  Fuse(graph, [](const Node& node) { return !node.fuses_function; });
  return PlanMemory(graph).arena_bytes;
}

}  // namespace

Network::Network(Backend& backend, Architecture architecture, NetworkGraph graph)
    : architecture_(std::move(architecture)),
      max_batch_(graph.graph.max_batch),
      values_(std::move(graph.values)),
      compiled_(backend, WithinLimits(std::move(graph.graph), architecture_.model().name)),
      exponents_(max_batch_, kInputExponent) {
  compiled_.WriteExponents(values_.input, exponents_);
}

void Network::Load(const Weights& weights) {
  for (size_t i = 0; i < values_.parameters.size(); ++i) {
    const ValueId id = values_.parameters[i].weights;
    if (!id) continue;
    compiled_.Write(id, weights.of(architecture_.tensors()[i]));
    compiled_.SetFixedExponent(id, weights.exponents[i]);
  }
  ++loads_;
}

void Network::Save(Weights& weights) const {
  for (size_t i = 0; i < values_.parameters.size(); ++i) {
    const TensorInfo& tensor = architecture_.tensors()[i];
    if (values_.parameters[i].trains)
      compiled_.Read(values_.parameters[i].weights, weights.of(tensor).data(), tensor.size);
  }
}

void Network::Forward(const Batch& batch, const StepState& step) {
  compiled_.Write(values_.input, batch.values);
  if (!std::equal(batch.exponents.begin(), batch.exponents.end(), exponents_.begin())) {
    std::ranges::copy(batch.exponents, exponents_.begin());
    compiled_.WriteExponents(values_.input, batch.exponents);
  }
  step_ = step;
  step_.batch = static_cast<int>(batch.size());
  step_.weights_version = loads_;
  compiled_.Run(Phase::kForward, step_);
}

BatchOutputs Network::ReadOutputs() const {
  BatchOutputs outputs{.are_accumulators = static_cast<bool>(values_.accumulators),
                       .shape = architecture_.output_shape(),
                       .input = architecture_.input()};
  const ValueId id = outputs.are_accumulators ? values_.accumulators : values_.output;
  outputs.exponents = compiled_.ReadExponents(id, step_.batch);
  if (outputs.are_accumulators) {
    outputs.values = compiled_.Read<int32_t>(id, step_.batch);
  } else {
    const std::vector<int8_t> bytes = compiled_.Read<int8_t>(id, step_.batch);
    outputs.values.assign(bytes.begin(), bytes.end());
  }
  return outputs;
}

int64_t TrainingBytes(const Architecture& architecture, int batch) {
  const int64_t largest = std::ranges::max(architecture.tensors(), {}, &TensorInfo::size).size;
  // The caller has the weights too, and the back end packs one tensor at a time.
  return ArenaBytes(TrainingGraph(architecture, Whole(architecture), {.batch = batch}).graph) +
         architecture.parameters() + largest;
}

int PredictionBatch(const Architecture& architecture) {
  constexpr int kMost = 64;
  const auto bytes = [&](int batch) {
    return ArenaBytes(PredictionGraph(architecture, Whole(architecture), batch).graph);
  };
  const int64_t per_sample = (bytes(kMost) - bytes(1)) / (kMost - 1) + 1;
  const auto batch = static_cast<int>(std::clamp<int64_t>((12 << 20) / per_sample, 1, kMost));
  // Threads share a batch out by samples.
  return batch < 3 ? batch : RoundUp(batch, 4);
}

}  // namespace niti
