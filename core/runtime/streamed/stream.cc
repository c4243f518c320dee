#include "core/runtime/streamed/stream.h"

#include "core/runtime/ranges.h"

namespace niti::streamed {
namespace {

constexpr int kLongestRun = 32;

// Goes through a tensor's runs in order, and then starts again.
class Cursor {
 public:
  explicit Cursor(const Shape& shape) : shape_(shape) {
    run_.count = Min(kLongestRun, shape.channels);
  }

  int runs() const { return shape_.height * shape_.width * CeilDiv(shape_.channels, kLongestRun); }
  const ChannelRun& run() const { return run_; }
  int index() const { return (run_.y * shape_.width + run_.x) * shape_.channels + run_.first; }

  void Advance() {
    run_.first += run_.count;
    if (run_.first == shape_.channels) {
      run_.first = 0;
      run_.x = run_.x + 1 < shape_.width ? run_.x + 1 : 0;
      if (run_.x == 0) run_.y = run_.y + 1 < shape_.height ? run_.y + 1 : 0;
    }
    run_.count = Min(kLongestRun, shape_.channels - run_.first);
  }

 private:
  Shape shape_;
  ChannelRun run_{};
};

uint32_t RangeOf(const int32_t* values, int count) {
  uint32_t range = 0;
  for (int i = 0; i < count; ++i) range |= Magnitude(values[i]);
  return range;
}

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
  Cursor cursor(output.shape);
  int exponent = 0;
  for (int left = cursor.runs(); left > 0; --left, cursor.Advance()) {
    int32_t* to = output.data + cursor.index();
    source.fill(source.operation, cursor.run(), to);
    exponent = ApplyFunction(call, to, cursor.run().count, source.exponent);
  }
  FinishSample(output, 0, exponent);
}

}  // namespace

// Each run is requantized at once, by the shifts that the largest values so far need. When a shift
// has to grow, the runs before it are made again, so it ends after a whole round with no change.
// With fixed scales that is the first round.
void Stream(const Source& source, const KernelCall& call) {
  if (!call.node.fuses_requantize) return Store(source, call);
  const Scaling scaling = call.scaling();
  const Requantization& requantization = call.attributes().requantize;
  const int32_t floor = requantization.relu ? 0 : -127;
  const Tensor output = call.output();
  ScalePlan plan = PlanScale(scaling, source.exponent, 0, 0);
  uint32_t unscaled = 0;
  uint32_t range = 0;
  int shift = 0;
  Cursor cursor(call.node.shape);
  const int runs = cursor.runs();
  for (int settled = 0; settled < runs; ++settled, cursor.Advance()) {
    const ChannelRun& run = cursor.run();
    int32_t values[kLongestRun];
    source.fill(source.operation, run, values);
    if (scaling.searches()) unscaled |= RangeOf(values, run.count);
    if (ShiftToFit(unscaled, 16) > plan.before) {
      plan = PlanScale(scaling, source.exponent, unscaled, unscaled);
      range = 0;
      settled = 0;
    }
    for (int i = 0; call.node.fuses_scale && i < run.count; ++i)
      values[i] = ScaleValue(scaling, plan, values[i], run.first + i);
    const int exponent = ApplyFunction(call, values, run.count, plan.exponent);
    if (requantization.searches()) range |= RangeOf(values, run.count);
    if (const int needed = RequantizationShift(requantization, exponent, range, range);
        needed != shift) {
      shift = needed;
      settled = 0;
    }
    output.exponents[0] = exponent + shift;
    int8_t* to = output.data + cursor.index();
    for (int i = 0; i < run.count; ++i) {
      to[i] = static_cast<int8_t>(
          Clamp<int32_t>(RoundingShift(values[i], shift, Rounding::kNearest), floor, 127));
    }
  }
}

}  // namespace niti::streamed
