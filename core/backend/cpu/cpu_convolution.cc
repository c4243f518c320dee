#include "core/backend/cpu/cpu_convolution.h"

#include "core/backend/cpu/conv_forward.h"
#include "core/backend/cpu/conv_input_gradient.h"
#include "core/backend/cpu/conv_weight_gradient.h"
#include "core/backend/cpu/depthwise_conv.h"
#include "core/backend/cpu/depthwise_weight_gradient.h"
#include "core/backend/cpu/grouped_convolution.h"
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

std::unique_ptr<ConvProducer> PlanConv(Context& context, const ConvPlan& plan,
                                       Direction direction) {
  const ConvShape& shape = plan.shape;
  if (IsDepthwise(shape)) return std::make_unique<DepthwiseConv>(context, plan, direction);
  if (shape.groups > 1) return std::make_unique<GroupedConv>(context, plan, direction);
  if (PrefersWinograd(plan, context.kernels))
    return std::make_unique<WinogradConv>(context, plan, direction);
  // Without VNNI, x86 has a cheaper way with signed gradients, which pays in all but thin products.
  const bool scatters = direction == Direction::kBackward &&
                        context.kernels.unsigned_limit == 128 &&
                        shape.fan_out() > 4 * context.kernels.lanes;
  if (!scatters && TapConv::Suits(shape, direction, context.kernels))
    return std::make_unique<TapConv>(context, plan, direction);
  if (direction == Direction::kForward || (!scatters && TurnsWell(shape)))
    return std::make_unique<ConvForward>(context, plan, direction);
  return std::make_unique<ConvInputGradient>(context, plan);
}

std::unique_ptr<WeightGradientKernel> PlanWeightGradient(Context& context, const ConvPlan& plan) {
  if (IsDepthwise(plan.shape) && DepthwiseWeightGradient::Suits(plan.shape))
    return std::make_unique<DepthwiseWeightGradient>(context, plan);
  if (plan.shape.groups > 1) return std::make_unique<GroupedWeightGradient>(context, plan);
  if (PrefersWinograd(plan, context.kernels))
    return std::make_unique<WinogradWeightGradient>(context, plan);
  return std::make_unique<ConvWeightGradient>(context, plan);
}

}  // namespace

CpuConvolution::CpuConvolution(Context& context, EpilogueRunner& epilogues, const ConvPlan& plan)
    : epilogues_(epilogues), forward_(PlanConv(context, plan, Direction::kForward)) {
  if (plan.input_gradient) input_gradient_ = PlanConv(context, plan, Direction::kBackward);
  if (plan.weight_gradient) weight_gradient_ = PlanWeightGradient(context, plan);
  if (plan.weight_gradient || !PrefersWinograd(plan, context.kernels)) return;
  ConvPlan smaller = plan;
  while (smaller.max_batch > 0 && PrefersWinograd(smaller, context.kernels)) --smaller.max_batch;
  few_ = smaller.max_batch;
  if (few_ > 0) forward_of_few_ = PlanConv(context, smaller, Direction::kForward);
}

const Producer& CpuConvolution::BeginForward(const Tensor& input, const Parameter& weights) {
  ConvProducer& gemm = input.batch <= few_ ? *forward_of_few_ : *forward_;
  gemm.Begin(input, weights);
  return gemm;
}

const Producer& CpuConvolution::BeginInputGradient(const Tensor& output_gradient,
                                                   const Parameter& weights) {
  input_gradient_->Begin(output_gradient, weights);
  return *input_gradient_;
}

}  // namespace niti::cpu
