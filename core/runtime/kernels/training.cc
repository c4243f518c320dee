#include "core/runtime/portable.h"
#include "core/runtime/ranges.h"

namespace niti::portable {

void CrossEntropyBackward(const KernelCall& call) {
  const Tensor logits = call.input();
  const Accumulators output = call.accumulators();
  const Softmax softmax = call.attributes().softmax;
  Score& score = *call.data<Score>(Slot::kState);
  for (int n = 0; n < logits.batch; ++n) {
    const Logits sample{logits.sample(n), logits.shape.channels, logits.exponents[n]};
    const int label = call.data<int32_t>(Slot::kOther)[n];
    SampleGradient(softmax, sample, call.data<int32_t>(Slot::kBias), label, output.sample(n));
    FinishSample(output, n, -ProbabilityBits(softmax));
    score.samples += 1;
    score.correct += Predicted(sample) == label ? 1 : 0;
    score.loss += CrossEntropy(sample, label);
  }
}

void Centre(const KernelCall& call) {
  const Accumulators gradient = call.accumulators();
  const int filters = gradient.shape.channels;
  const auto for_each = [&](const auto& visit) {
    for (int f = 0; f < filters; ++f) {
      int64_t sum = 0;
      for (int64_t i = f; i < gradient.size(); i += filters) sum += gradient.data[i];
      const int64_t mean = sum / gradient.shape.pixels();
      for (int64_t i = f; i < gradient.size(); i += filters) visit(i, gradient.data[i] - mean);
    }
  };
  // It works in place, so nothing is written until the shift is known.
  uint64_t range = 0;
  for_each([&](int64_t, int64_t value) { range |= Magnitude(value); });
  const int shift = ShiftToFit(range, 31);
  for_each([&](int64_t i, int64_t value) { gradient.data[i] = TruncatingShift(value, shift); });
  *gradient.ranges = static_cast<uint32_t>(range >> shift);
  *gradient.exponents += shift;
}

void Normalise(const KernelCall& call) {
  const Gradient gradient = call.gradient();
  const Parameter weights = call.weights();
  const Averaging averaging = call.step.rule.averaging;
  auto* momentum = call.data<int16_t>(Slot::kOutput);
  const Narrowing narrowing = NarrowingFor(*gradient.range);
  int64_t squares = 0;
  for (int64_t i = 0; i < weights.size; ++i) squares += narrowing.Square(gradient.data[i]);
  const Normalisation plan =
      PlanNormalisation(averaging, *gradient.range, *gradient.exponent, squares, weights.size,
                        *call.data<SumOfSquares>(Slot::kState));
  for (int64_t i = 0; i < weights.size; ++i)
    gradient.data[i] = momentum[i] = NextMomentum(averaging, plan, gradient.data[i], momentum[i]);
  *gradient.range = kMomentumRange;
  *gradient.exponent = weights.exponent - kMomentumBits;
}

void Update(const KernelCall& call) {
  const Gradient gradient = call.gradient();
  const Parameter weights = call.weights();
  const UpdateRule rule = call.rule();
  const StepScale scale = PlanStep(rule, *gradient.range, *gradient.exponent - weights.exponent);
  for (int64_t i = 0; i < weights.size; ++i) UpdateValue(rule, scale, gradient.data[i], weights, i);
}

void ProximalStep(const KernelCall& call) {
  const Parameter weights = call.weights();
  const int8_t* anchor = call.data<int8_t>(Slot::kOther);
  const RandomKey key = call.key();
  for (int64_t i = 0; i < weights.size; ++i)
    weights.data[i] =
        ProximalWeight(weights.data[i], anchor[i], call.step.proximal_share, key.Bits(i));
}

}  // namespace niti::portable
