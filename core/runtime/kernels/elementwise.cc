#include "core/runtime/pixelwise.h"
#include "core/runtime/portable.h"
#include "core/runtime/ranges.h"

namespace niti::portable {

void Add(const KernelCall& call) {
  const Tensor a = call.input();
  const Tensor b = call.tensor(Slot::kOther);
  const Accumulators output = call.accumulators();
  for (int n = 0; n < a.batch; ++n) {
    const int exponent = SumExponent(a.exponents[n], b.exponents[n]);
    for (int64_t i = 0; i < a.shape.size(); ++i) {
      output.sample(n)[i] = Align(a.sample(n)[i], a.exponents[n] - exponent) +
                            Align(b.sample(n)[i], b.exponents[n] - exponent);
    }
    FinishSample(output, n, exponent);
  }
}

void Multiply(const KernelCall& call) {
  const Tensor input = call.input();
  const Multipliers factors = call.multipliers();
  const Accumulators output = call.accumulators();
  for (int64_t i = 0; i < input.size(); ++i)
    output.data[i] = MultiplyValue(factors, input.data[i], i, i % input.shape.channels);
  for (int n = 0; n < input.batch; ++n)
    FinishSample(output, n, input.exponents[n] - kMultiplierBits);
}

void Elementwise(const KernelCall& call) {
  const ElementwiseOperands operands = call.elementwise();
  const Accumulators output = call.accumulators();
  WithFunction(operands.function, [&](auto function) {
    for (int n = 0; n < output.batch; ++n) {
      for (int64_t i = n * output.shape.size(); i < (n + 1) * output.shape.size(); ++i)
        output.data[i] = operands.At(function, n, i);
      FinishSample(output, n, operands.Exponent(function, n));
    }
  });
}

void Pixelwise(const KernelCall& call) {
  const Accumulators output = call.accumulators();
  WithPixelwise(call, [&](const auto& operation) {
    for (int n = 0; n < output.batch; ++n) {
      FillLines(operation, output.shape, n, 0, output.shape.height, output.sample(n));
      FinishSample(output, n, operation.Exponent(n));
    }
  });
}

void ReluBackward(const KernelCall& call) {
  const Tensor input = call.input();
  const Tensor relu_output = call.tensor(Slot::kReluOutput);
  const Tensor output = call.output();
  const bool is_relu6 = call.attributes().relu_backward == Activation::kRelu6;
  for (int n = 0; n < input.batch; ++n) {
    const int32_t six = is_relu6 ? SixAt(relu_output.exponents[n]) : INT32_MAX;
    for (int64_t i = 0; i < input.shape.size(); ++i)
      output.sample(n)[i] =
          PassesSix(relu_output.sample(n)[i], six) ? input.sample(n)[i] : int8_t{0};
  }
  CopyExponents(input, output);
}

void Dropout(const KernelCall& call) {
  const Tensor input = call.input();
  const Tensor output = call.output();
  const RandomKey key = call.key();
  for (int64_t i = 0; i < input.size(); ++i)
    output.data[i] = DropoutKeeps(key, i) ? input.data[i] : int8_t{0};
  CopyExponents(input, output, 1);
}

}  // namespace niti::portable
