#ifndef NITI_CORE_RUNTIME_STREAMED_ELEMENTS_H_
#define NITI_CORE_RUNTIME_STREAMED_ELEMENTS_H_

#include <cstdint>

#include "core/runtime/call.h"

// The operations that take each value once.

namespace niti::streamed {

inline int IndexOf(const ChannelRun& run, const Shape& shape) {
  return (run.y * shape.width + run.x) * shape.channels + run.first;
}

struct Sum {
  static Sum Of(const KernelCall& call) { return {call.input(), call.tensor(Slot::kOther)}; }

  int Exponent(int sample) const { return SumExponent(a.exponents[sample], b.exponents[sample]); }

  void Fill(const ChannelRun& run, int32_t* to) const {
    const int first = IndexOf(run, a.shape);
    const int a_shift = a.exponents[run.sample] - Exponent(run.sample);
    const int b_shift = b.exponents[run.sample] - Exponent(run.sample);
    for (int i = 0; i < run.count; ++i)
      to[i] = Align(a.data[first + i], a_shift) + Align(b.data[first + i], b_shift);
  }

  Tensor a;
  Tensor b;
};

// Op::kMultiply as prediction has it, with a factor of one.
struct UnitProduct {
  static UnitProduct Of(const KernelCall& call) { return {call.input()}; }

  int Exponent(int sample) const { return input.exponents[sample] - kMultiplierBits; }

  void Fill(const ChannelRun& run, int32_t* to) const {
    const int8_t* from = input.data + IndexOf(run, input.shape);
    for (int i = 0; i < run.count; ++i) to[i] = from[i] * kUnitMultiplier;
  }

  Tensor input;
};

// The input of an element-wise function.
struct Widened {
  static Widened Of(const KernelCall& call) { return {call.wide(Slot::kInput)}; }

  int Exponent(int sample) const { return input.Exponent(sample); }

  void Fill(const ChannelRun& run, int32_t* to) const {
    const int first = IndexOf(run, input.tensor.shape);
    for (int i = 0; i < run.count; ++i) to[i] = input.At(first + i);
  }

  WideTensor input;
};

struct ChannelMeans {
  static ChannelMeans Of(const KernelCall& call) {
    return {call.input(), AverageFactor(call.input().shape.pixels())};
  }

  int Exponent(int sample) const { return input.exponents[sample] - kAverageBits; }

  void Fill(const ChannelRun& run, int32_t* to) const {
    const auto size = static_cast<int>(input.shape.size());
    for (int i = 0; i < run.count; ++i) {
      int32_t total = 0;
      for (int at = run.first + i; at < size; at += input.shape.channels) total += input.data[at];
      to[i] = total * factor;
    }
  }

  Tensor input;
  int32_t factor;
};

}  // namespace niti::streamed

#endif  // NITI_CORE_RUNTIME_STREAMED_ELEMENTS_H_
