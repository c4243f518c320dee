#ifndef NITI_CORE_RUNTIME_STREAMED_ELEMENTS_H_
#define NITI_CORE_RUNTIME_STREAMED_ELEMENTS_H_

#include <cstdint>

#include "core/runtime/streamed/stream.h"

// The operations that take each value once.

namespace niti::streamed {

struct Sum {
  static Sum Of(const KernelCall& call) { return {call.input(), call.tensor(Slot::kOther)}; }

  int Exponent(int sample) const { return SumExponent(a.exponents[sample], b.exponents[sample]); }

  void Fill(const ChannelRun& run, int32_t* __restrict to) const {
    const int8_t* left = a.data + IndexOf(run, a.shape);
    const int8_t* right = b.data + IndexOf(run, a.shape);
    const int a_shift = a.exponents[run.sample] - Exponent(run.sample);
    const int b_shift = b.exponents[run.sample] - Exponent(run.sample);
    // Nothing is rounded unless the exponents are far apart.
    if (Min(a_shift, b_shift) >= 0) {
      for (int i = 0; i < run.count; ++i)
        to[i] = left[i] * (1 << a_shift) + right[i] * (1 << b_shift);
    } else {
      for (int i = 0; i < run.count; ++i)
        to[i] = Align(left[i], a_shift) + Align(right[i], b_shift);
    }
  }

  Tensor a;
  Tensor b;
};

struct Multiplied {
  static Multiplied Of(const KernelCall& call) { return {call.input(), call.multipliers()}; }

  int Exponent(int sample) const { return input.exponents[sample] - kMultiplierBits; }

  void Fill(const ChannelRun& run, int32_t* __restrict to) const {
    const int first = IndexOf(run, input.shape);
    for (int i = 0; i < run.count; ++i)
      to[i] = MultiplyValue(factors, input.data[first + i], first + i, run.first + i);
  }

  Tensor input;
  Multipliers factors;
};

// The input of an element-wise function, or accumulators that another node has stored.
template <Slot kSlot>
struct Widened {
  static Widened Of(const KernelCall& call) { return {call.wide(kSlot)}; }

  int Exponent(int sample) const { return input.Exponent(sample); }

  void Fill(const ChannelRun& run, int32_t* to) const {
    const int first = IndexOf(run, input.tensor.shape);
    for (int i = 0; i < run.count; ++i) to[i] = input.At(first + i);
  }

  WideTensor input;
};

// Op::kElementwiseBackward.
struct Slopes {
  static Slopes Of(const KernelCall& call) { return {call.elementwise()}; }

  int Exponent(int sample) const { return operands.Exponent(FunctionAt<0>(), sample); }

  void Fill(const ChannelRun& run, int32_t* to) const {
    const int first = IndexOf(run, operands.input.tensor.shape);
    const int8_t* gradients = operands.output_gradient.data + first;
    const int exponent = operands.input.Exponent(run.sample);
    for (int i = 0; i < run.count; ++i) to[i] = operands.input.At(first + i);
    WithFunction(operands.function, [&](auto function) {
      for (int i = 0; i < run.count; ++i)
        to[i] = gradients[i] * function.Derivative(to[i], exponent, operands.function.arguments);
    });
  }

  ElementwiseOperands operands;
};

struct ChannelMeans {
  static ChannelMeans Of(const KernelCall& call) {
    return {call.input(), AverageFactor(call.input().shape.pixels())};
  }

  int Exponent(int sample) const { return input.exponents[sample] - kAverageBits; }

  void Fill(const ChannelRun& run, int32_t* to) const {
    const auto size = static_cast<int>(input.shape.size());
    const int8_t* from = input.sample(run.sample);
    for (int i = 0; i < run.count; ++i) {
      int32_t total = 0;
      for (int at = run.first + i; at < size; at += input.shape.channels) total += from[at];
      to[i] = total * factor;
    }
  }

  Tensor input;
  int32_t factor;
};

// Op::kGlobalPoolBackward.
struct ChannelShares {
  static ChannelShares Of(const KernelCall& call) {
    return {call.input(), AverageFactor(call.node.shape.pixels())};
  }

  int Exponent(int sample) const { return gradient.exponents[sample] - kAverageBits; }

  void Fill(const ChannelRun& run, int32_t* __restrict to) const {
    const int8_t* from = gradient.sample(run.sample) + run.first;
    for (int i = 0; i < run.count; ++i) to[i] = from[i] * factor;
  }

  Tensor gradient;
  int32_t factor;
};

}  // namespace niti::streamed

#endif  // NITI_CORE_RUNTIME_STREAMED_ELEMENTS_H_
