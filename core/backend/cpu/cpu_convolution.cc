#include "core/backend/cpu/cpu_convolution.h"

#include <array>

#include "core/backend/cpu/conv_forward.h"
#include "core/backend/cpu/conv_input_gradient.h"
#include "core/backend/cpu/conv_weight_gradient.h"
#include "core/backend/cpu/depthwise_conv.h"
#include "core/backend/cpu/depthwise_weight_gradient.h"
#include "core/backend/cpu/grouped_convolution.h"
#include "core/backend/cpu/outliers.h"
#include "core/backend/cpu/tap_conv.h"
#include "core/backend/cpu/winograd_conv.h"
#include "core/backend/cpu/winograd_weight_gradient.h"

namespace niti::cpu {
namespace {

bool IsDepthwise(const ConvShape& shape) {
  // A window as large as that is a pooling, for which a pattern of weights for each line is too
  // much.
  return shape.groups > 1 && shape.group_inputs() == 1 && shape.group_filters() == 1 &&
         shape.window.height * shape.window.stride_y <= 64;
}

// Whether the input gradient is a forward product with next to no more work.
bool TurnsWell(const ConvShape& shape) {
  const Window& window = shape.window;
  const Window turned = Turned(shape).window;
  return window.stride_y == 1 && window.stride_x == 1 && turned.pad_y >= 0 && turned.pad_x >= 0 &&
         turned.pad_y + turned.extra_y >= 0 && turned.pad_x + turned.extra_x >= 0 &&
         8 * shape.input.pixels() <= 9 * shape.output().pixels();
}

enum class Method : uint8_t { kDepthwise, kGrouped, kWinograd, kTaps, kGemm, kScatter };

Method MethodOf(const ConvPlan& plan, Direction direction, const Kernels& kernels) {
  const ConvShape& shape = plan.shape;
  if (IsDepthwise(shape)) return Method::kDepthwise;
  if (shape.groups > 1) return Method::kGrouped;
  if (PrefersWinograd(plan, kernels)) return Method::kWinograd;
  // Without VNNI, x86 has a cheaper way with signed gradients. It adds to memory for each place of
  // the window, which few filters do not pay for.
  const bool scatters = direction == Direction::kBackward && GainsByClamping(kernels) &&
                        (shape.window.places() == 1 || shape.filters > 4 * kernels.lanes);
  if (scatters) return Method::kScatter;
  if (TapConv::Suits(shape, direction, kernels)) return Method::kTaps;
  return direction == Direction::kForward || TurnsWell(shape) ? Method::kGemm : Method::kScatter;
}

Method WeightGradientMethodOf(const ConvPlan& plan, const Kernels& kernels) {
  if (IsDepthwise(plan.shape) && DepthwiseWeightGradient::Suits(plan.shape))
    return Method::kDepthwise;
  return PrefersWinograd(plan, kernels) ? Method::kWinograd : Method::kGemm;
}

Direction DirectionOf(const Node& node) {
  return node.op == Op::kConv ? Direction::kForward : Direction::kBackward;
}

std::unique_ptr<ConvProducer> PlanConv(Context& context, const ConvPlan& plan,
                                       Direction direction) {
  switch (MethodOf(plan, direction, context.kernels)) {
    case Method::kDepthwise:
      return std::make_unique<DepthwiseConv>(context, plan, direction);
    case Method::kGrouped:
      return std::make_unique<GroupedConv>(context, plan, direction);
    case Method::kWinograd:
      return std::make_unique<WinogradConv>(context, plan, direction);
    case Method::kTaps:
      return std::make_unique<TapConv>(context, plan, direction);
    case Method::kGemm:
      return std::make_unique<ConvForward>(context, plan, direction);
    case Method::kScatter:
      break;
  }
  return std::make_unique<ConvInputGradient>(context, plan);
}

std::unique_ptr<WeightGradientKernel> PlanWeightGradient(Context& context, const ConvPlan& plan) {
  const Method method = WeightGradientMethodOf(plan, context.kernels);
  if (method == Method::kDepthwise) return std::make_unique<DepthwiseWeightGradient>(context, plan);
  if (method == Method::kWinograd) return std::make_unique<WinogradWeightGradient>(context, plan);
  return std::make_unique<ConvWeightGradient>(context, plan);
}

}  // namespace

Kernel PrepareConv(Context& context, EpilogueRunner& epilogues, const Node& node) {
  const ConvPlan& plan = node.attributes.conv;
  const Direction direction = DirectionOf(node);
  const std::shared_ptr<ConvProducer> usual = PlanConv(context, plan, direction);
  // Winograd's method pays only from some batch on, and a prediction may be of one sample.
  std::shared_ptr<ConvProducer> of_few;
  int few = 0;
  if (node.op == Op::kConv && !plan.trains && PrefersWinograd(plan, context.kernels)) {
    ConvPlan smaller = plan;
    while (smaller.max_batch > 0 && PrefersWinograd(smaller, context.kernels)) --smaller.max_batch;
    few = smaller.max_batch;
    if (few > 0) of_few = PlanConv(context, smaller, direction);
  }
  return [&epilogues, usual, of_few, few](const KernelCall& call) {
    ConvProducer& producer = call.step.batch <= few ? *of_few : *usual;
    producer.Begin(call.node.op == Op::kConv ? call.conv_input() : call.input(), call.weights());
    epilogues.Run(producer, call);
  };
}

Kernel PrepareWeightGradient(Context& context, const Node& node) {
  const std::shared_ptr<WeightGradientKernel> kernel =
      PlanWeightGradient(context, node.attributes.conv);
  return [kernel](const KernelCall& call) {
    kernel->Run(call.conv_input(), call.tensor(Slot::kOther), call.gradient());
  };
}

const char* ConvKernelName(const Node& node, const Kernels& kernels) {
  constexpr std::array kNames = {"depthwise", "grouped", "winograd", "taps", "gemm", "scatter"};
  const ConvPlan& plan = node.attributes.conv;
  return kNames[static_cast<int>(node.op == Op::kWeightGradient
                                     ? WeightGradientMethodOf(plan, kernels)
                                     : MethodOf(plan, DirectionOf(node), kernels))];
}

}  // namespace niti::cpu
