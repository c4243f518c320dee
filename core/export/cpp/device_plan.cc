#include "core/export/cpp/device_plan.h"

#include <algorithm>
#include <ranges>
#include <utility>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/graph/fusion.h"
#include "core/nn/network_graph.h"

namespace niti {
namespace {

// Such as the int8 form of a last layer whose accumulators are the result.
void RemoveUnreadNodes(Graph& graph, ValueId output) {
  std::vector<bool> is_read(graph.values.size());
  is_read[output.index] = true;
  std::vector<Node> kept;
  for (const Node& node : std::views::reverse(graph.nodes)) {
    if (!is_read[(node[Slot::kOutput] ? node[Slot::kOutput] : node[Slot::kAccumulators]).index])
      continue;
    for (const ValueId id : node.operands) {
      if (id) is_read[id.index] = true;
    }
    kept.push_back(node);
  }
  graph.nodes.assign(kept.rbegin(), kept.rend());
}

DeviceKernel DeviceKernelOf(const Node& node) {
  constexpr const char* kConvolution = "core/runtime/streamed/convolution.h";
  constexpr const char* kElements = "core/runtime/streamed/elements.h";
  constexpr const char* kPixelwise = "core/runtime/pixelwise.h";
  constexpr const char* kStored = "core/runtime/kernels/requantize.cc";
  const ConvShape& conv = node.attributes.conv.shape;
  switch (node.op) {
    case Op::kConv:
      if (conv.groups > 1 && conv.group_inputs() == 1 && conv.group_filters() == 1)
        return {"streamed::Run<streamed::DepthwiseConvolution>", kConvolution, 800};
      return {"streamed::Run<streamed::Convolution>", kConvolution, 1300};
    case Op::kAdd:
      return {"streamed::Run<streamed::Sum>", kElements, 400};
    case Op::kMultiply:
      return {"streamed::Run<streamed::UnitProduct>", kElements, 200};
    case Op::kGlobalPool:
      return {"streamed::Run<streamed::ChannelMeans>", kElements, 300};
    case Op::kElementwise:
      return {"streamed::Run<streamed::Widened>", kElements, 300};
    case Op::kResample:
      return {"streamed::Run<Resampled>", kPixelwise, 600};
    case Op::kProduct:
      return {"streamed::Run<BroadcastProduct>", kPixelwise, 900};
    case Op::kInterleave:
      return {"streamed::Run<Interleaved>", kPixelwise, 900};
    case Op::kPixelSums:
      return {"streamed::Run<SummedPixels>", kPixelwise, 800};
    case Op::kLayerNorm:
      return {"streamed::Run<NormalisedPixels>", kPixelwise, 900};
    case Op::kMaxPool:
      return {"streamed::MaxPool", "core/runtime/streamed/max_pool.cc", 500};
    case Op::kReluBackward:
      return {"streamed::Relu", "core/runtime/streamed/relu.cc", 150};
    case Op::kScale:
      return {"portable::Scale", kStored, 800};
    case Op::kRequantize:
      return {"portable::Requantize", kStored, 600};
    default:
      throw InputError("one of the model's layers has no kernel for a microcontroller");
  }
}

}  // namespace

DevicePlan PlanForDevice(const Model& model) {
  const Architecture& architecture = model.architecture;
  auto [graph, values] =
      PredictionGraph(architecture, Whole(architecture), 1, FixedScalesOf(model));
  for (size_t i = 0; i < values.parameters.size(); ++i) {
    const std::string_view bytes = BytesOf(model.weights.of(architecture.tensors()[i]));
    GraphValue& value = graph[values.parameters[i].weights];
    value.bytes.assign(bytes.begin(), bytes.end());
    value.fixed_exponent = model.weights.exponents[i];
  }
  DevicePlan plan{.input = values.input,
                  .output = values.accumulators ? values.accumulators : values.output};
  RemoveUnreadNodes(graph, plan.output);
  Fuse(graph, [](const Node& node) { return !node.fuses_pool && !node.fuses_relu_backward; });
  for (Node& node : graph.nodes) {
    node[Slot::kIndices] = {};
    if (node.fuses_requantize) node[Slot::kAccumulators] = {};
    plan.kernels.push_back(DeviceKernelOf(node));
    plan.kernels.back().applies_function = node.op == Op::kElementwise || node.fuses_function;
  }
  // A score compares the outputs with the input.
  graph[plan.input].lifetime =
      model.schema.task().reconstructs_input() ? Lifetime::kOutput : Lifetime::kTemporary;
  plan.memory =
      PlanMemory(graph, {.alignment = sizeof(int32_t), .slack = 0, .places_constants = false});
  plan.graph = std::move(graph);
  return plan;
}

}  // namespace niti
