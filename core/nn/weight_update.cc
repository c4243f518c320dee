#include "core/nn/weight_update.h"

#include <algorithm>

namespace niti {
namespace {

// A weight stands for more where its channel's multiplier is larger, so its step is divided by
// that. Channels far below the median are nearly dead, and would get huge steps.
ChannelScaling StepScaling(const ChannelScales& scales, Graph& graph) {
  std::vector<int32_t> inverses = scales.multipliers;
  const auto middle = inverses.begin() + std::ssize(inverses) / 2;
  std::ranges::nth_element(inverses, middle);
  const int floor_bits = Max(0, BitWidth(*middle) - 2);
  std::ranges::transform(scales.multipliers, inverses.begin(), [&](int32_t multiplier) {
    return (kUnitMultiplier << floor_bits) / Max(multiplier, 1 << floor_bits);
  });
  return {.multipliers = graph.AddArray(inverses), .multiplier_exponent = -floor_bits};
}

void AddNormalise(Graph& graph, ValueId gradient, ValueId weights) {
  const auto state = [&](DataType dtype, int64_t size) {
    return graph.AddValue(ArrayType(dtype, size), Lifetime::kPersistent);
  };
  graph.AddNode(Op::kNormalise,
                {{Slot::kAccumulators, gradient},
                 {Slot::kWeights, weights},
                 {Slot::kState, state(DataType::kInt64, sizeof(SumOfSquares) / sizeof(int64_t))},
                 {Slot::kOutput, state(DataType::kInt16, graph[weights].type.shape.size())}});
}

}  // namespace

void AddUpdates(LayerBuilder& builder, const Gradients& gradients, const Recipe& recipe,
                const NetworkValues& values) {
  Graph& graph = builder.graph;
  const LayerInfo& layer = builder.layer;
  const bool pretrained = !layer.scales.empty();
  const ChannelScaling scaling = pretrained ? StepScaling(layer.scales, graph) : ChannelScaling();
  const auto update = [&](int tensor, ValueId gradient) {
    const ParameterValues& parameter = values.parameters[tensor];
    if (pretrained) builder.Scale(gradient, scaling);
    if (recipe.optimiser == Optimiser::kAdaptive) AddNormalise(graph, gradient, parameter.weights);
    graph.AddNode(Op::kUpdate,
                  {{Slot::kAccumulators, gradient},
                   {Slot::kWeights, parameter.weights},
                   {Slot::kState, parameter.carries}},
                  {.random = {Purpose::kUpdate, tensor},
                   .proportional = !recipe.paper,
                   .pretrained = pretrained});
    if (!parameter.anchor) return;
    graph.AddNode(Op::kProximalStep,
                  {{Slot::kOther, parameter.anchor}, {Slot::kWeights, parameter.weights}},
                  {.random = {Purpose::kProximal, tensor}});
  };
  if (layer.centred) graph.AddNode(Op::kCentre, {{Slot::kAccumulators, gradients.weights}});
  update(layer.weights, gradients.weights);
  if (gradients.bias) update(layer.bias, gradients.bias);
}

}  // namespace niti
