#include "core/runtime/portable.h"
#include "core/runtime/ranges.h"

namespace niti::portable {

void Scale(const KernelCall& call) {
  const Accumulators values = call.accumulators();
  const Scaling scaling = call.scaling();
  const uint32_t batch_range = BatchRange(values);
  for (int n = 0; n < values.batch; ++n) {
    const ScalePlan plan = PlanScale(scaling, values.exponents[n], values.ranges[n], batch_range);
    int32_t* own = values.sample(n);
    for (int64_t i = 0; i < values.shape.size(); ++i)
      own[i] = ScaleValue(scaling, plan, own[i], i % values.shape.channels);
    FinishSample(values, n, plan.exponent);
  }
}

void Requantize(const KernelCall& call) {
  const Accumulators input = call.accumulators();
  const Requantization requantization = call.requantization();
  const Tensor output = call.output();
  const uint32_t batch_range = BatchRange(input);
  for (int n = 0; n < input.batch; ++n) {
    const int shift =
        RequantizationShift(requantization, input.exponents[n], input.ranges[n], batch_range);
    output.exponents[n] = input.exponents[n] + shift;
    for (int64_t i = n * input.shape.size(); i < (n + 1) * input.shape.size(); ++i)
      output.data[i] = RequantizeValue(requantization, input.data[i], shift, i);
  }
}

}  // namespace niti::portable
