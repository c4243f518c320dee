#ifndef NITI_CORE_BACKEND_CPU_ISA_NORMALISER_H_
#define NITI_CORE_BACKEND_CPU_ISA_NORMALISER_H_

#include "core/backend/cpu/kernels.h"

namespace niti::cpu {

// The adaptive optimiser's loops, which the compiler vectorises for each instruction set.
template <typename Isa>
struct Normaliser {
  static int64_t SumSquares(const int32_t* gradient, Narrowing narrowing, int64_t count) {
    int64_t sum = 0;
    for (int64_t i = 0; i < count; ++i) sum += narrowing.Square(gradient[i]);
    return sum;
  }

  static void Normalise(int32_t* __restrict gradient, Averaging averaging, Normalisation plan,
                        int16_t* __restrict momentum, int64_t count) {
    for (int64_t i = 0; i < count; ++i)
      gradient[i] = momentum[i] = NextMomentum(averaging, plan, gradient[i], momentum[i]);
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_NORMALISER_H_
