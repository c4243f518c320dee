#ifndef NITI_CORE_BACKEND_CPU_ISA_FUNCTIONS_H_
#define NITI_CORE_BACKEND_CPU_ISA_FUNCTIONS_H_

#include <cstdint>

#include "core/backend/cpu/isa/elementwise.h"
#include "core/backend/cpu/kernels.h"

namespace niti::cpu {

// The element-wise functions, as loops that the compiler vectorises.
template <typename Isa>
struct FunctionLoops {
  template <typename Function>
  static void Forward(const int32_t* __restrict from, int exponent, niti::Elementwise chosen,
                      int32_t* __restrict to, int64_t count) {
    for (int64_t i = 0; i < count; ++i)
      to[i] = Function::Forward(from[i], exponent, chosen.arguments);
  }

  template <typename Function>
  static void Derivative(const int32_t* __restrict from, int exponent, niti::Elementwise chosen,
                         int32_t* __restrict to, int64_t count) {
    for (int64_t i = 0; i < count; ++i)
      to[i] = Function::Derivative(from[i], exponent, chosen.arguments);
  }

  static void Run(const ElementwiseOperands& operands, int sample, Stretch stretch, int32_t* to) {
    constexpr int kPiece = 512;
    const WideTensor& input = operands.input;
    const int8_t* gradients = operands.output_gradient.data;
    void (*loop)(const int32_t*, int, niti::Elementwise, int32_t*, int64_t) = nullptr;
    WithFunction(operands.function, [&]<typename Function>(Function) NITI_INLINED {
      loop = gradients == nullptr ? Forward<Function> : Derivative<Function>;
    });
    int32_t widened[kPiece];
    for (int64_t done = 0; done < stretch.count; done += kPiece, to += kPiece) {
      const int64_t first = stretch.first + done;
      const int64_t count = Min<int64_t>(kPiece, stretch.count - done);
      if (input.words == nullptr)
        Elementwise<Isa>::AlignAll(input.tensor.data + first, WideTensor::kWidening, widened,
                                   count);
      loop(input.words == nullptr ? widened : input.words + first, input.Exponent(sample),
           operands.function, to, count);
      if (gradients != nullptr) MultiplyBy(gradients + first, to, count);
    }
  }

  static void MultiplyBy(const int8_t* __restrict factors, int32_t* __restrict values,
                         int64_t count) {
    for (int64_t i = 0; i < count; ++i) values[i] *= factors[i];
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_FUNCTIONS_H_
