#include "core/runtime/streamed/stream.h"

#include "core/runtime/ranges.h"
#include "core/runtime/streamed/panel.h"

namespace niti::streamed {
namespace {

// Returns the values' new exponent.
int ApplyFunction(const KernelCall& call, int32_t* values, int count, int exponent) {
  const auto* function = static_cast<const Function*>(call.kernel_state);
  if (function == nullptr) return exponent;
  const int32_t* arguments = call.attributes().elementwise.arguments;
  function->apply(values, count, exponent, arguments);
  return function->exponent(exponent, arguments);
}

void Store(const Source& source, const KernelCall& call) {
  const Accumulators output = call.accumulators();
  int exponent = 0;
  for (int number = 0; number < source.runs; ++number) {
    int32_t values[kLongestRun];
    const ChannelRun run = source.fill(source.operation, call.node.shape, number, values);
    exponent = ApplyFunction(call, values, run.count, source.exponent);
    const int first = IndexOf(run, call.node.shape);
    for (int i = 0; i < run.count; ++i) output.data[first + i] = values[i];
  }
  for (int n = 0; n < output.batch; ++n) FinishSample(output, n, exponent);
}

// The arguments are copies, so that the compiler can keep them in registers.
[[gnu::noinline]] void ScaleRun(const Scaling scaling, const ScalePlan plan, const ChannelRun& run,
                                int32_t* values) {
  const int count = run.count;
  if (scaling.multipliers == nullptr) {
    for (int i = 0; i < count; ++i) values[i] = Clamp(values[i], plan.low, plan.high);
  } else {
    for (int i = 0; i < count; ++i) values[i] = ScaleValue(scaling, plan, values[i], run.first + i);
  }
}

// `first` is the index of the first value in its batch.
template <Rounding kRounding>
[[gnu::noinline]] void RoundRun(Requantization rule, const int32_t* values, int count, int shift,
                                int first, int8_t* to) {
  rule.rounding = kRounding;
  for (int i = 0; i < count; ++i) to[i] = RequantizeValue(rule, values[i], shift, first + i);
}

void Round(const Requantization& rule, const int32_t* values, int count, int shift, int first,
           int8_t* to) {
  if (rule.rounding == Rounding::kNearest)
    return isa::RoundToNearest(values, count, shift, rule.relu ? 0 : -127, to);
  if (rule.rounding == Rounding::kStochastic)
    return RoundRun<Rounding::kStochastic>(rule, values, count, shift, first, to);
  RoundRun<Rounding::kPseudoStochastic>(rule, values, count, shift, first, to);
}

// Keeps the values that the ReLU let through. `to` may be `from`.
void MaskInto(const KernelCall& call, const int8_t* from, int8_t* to) {
  const Tensor relu_output = call.tensor(Slot::kReluOutput);
  const bool is_relu6 = call.attributes().relu_backward == Activation::kRelu6;
  const int32_t six = is_relu6 ? SixAt(*relu_output.exponents) : INT32_MAX;
  const auto size = static_cast<int>(relu_output.size());
  for (int i = 0; i < size; ++i) to[i] = PassesSix(relu_output.data[i], six) ? from[i] : int8_t{0};
}

}  // namespace

ChannelRun RunAt(const Shape& shape, int number) {
  const int in_pixel = CeilDiv(shape.channels, kLongestRun);
  const int first = number % in_pixel * kLongestRun;
  const int pixel = number / in_pixel;
  const int line = pixel / shape.width;
  return {line / shape.height, line % shape.height, pixel % shape.width, first,
          Min(kLongestRun, shape.channels - first)};
}

// Each run is requantized at once, by the shifts that the largest values so far need. When a shift
// has to grow, the runs before it are made again, so it ends after a whole round with no change.
// With fixed scales that is the first round.
void Stream(const Source& source, const KernelCall& call) {
  const Tensor output = call.output();
  if (output.data == nullptr) return Store(source, call);
  const Scaling scaling = call.scaling();
  const Requantization rule = call.requantization();
  const int sweeps = rule.searches() ? Min(source.sweeps, source.runs) : 1;
  ScalePlan plan = PlanScale(scaling, source.exponent, 0, 0);
  uint32_t unscaled = 0;
  uint32_t range = 0;
  int exponent = 0;
  int shift = 0;
  for (int settled = 0, number = 0; settled < source.runs; ++settled) {
    int32_t values[kLongestRun];
    const ChannelRun run = source.fill(source.operation, call.node.shape, number, values);
    number += sweeps;
    if (number >= source.runs) number = (number + 1) % sweeps;
    if (scaling.searches()) unscaled |= isa::RangeOf(values, run.count);
    if (unscaled >> plan.before >> 16 != 0) {
      plan = PlanScale(scaling, source.exponent, unscaled, unscaled);
      range = 0;
      settled = 0;
    }
    if (call.node.fuses_scale) ScaleRun(scaling, plan, run, values);
    exponent = ApplyFunction(call, values, run.count, plan.exponent);
    if (rule.searches()) range |= isa::RangeOf(values, run.count);
    if (const int needed = RequantizationShift(rule, exponent, range, range); needed != shift) {
      shift = needed;
      settled = 0;
    }
    const int first = run.count > 0 ? IndexOf(run, call.node.shape) : 0;
    Round(rule, values, run.count, shift, first, output.data + first);
  }
  for (int n = 0; n < output.batch; ++n) output.exponents[n] = exponent + shift;
  if (call.node.fuses_relu_backward) MaskInto(call, output.data, output.data);
}

void ReluBackward(const KernelCall& call) {
  MaskInto(call, call.input().data, call.output().data);
  CopyExponents(call.input(), call.output());
}

}  // namespace niti::streamed
