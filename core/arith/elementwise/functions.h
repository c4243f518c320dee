#ifndef NITI_CORE_ARITH_ELEMENTWISE_FUNCTIONS_H_
#define NITI_CORE_ARITH_ELEMENTWISE_FUNCTIONS_H_

#include <cstdint>

#include "core/arith/elementwise/clip.h"
#include "core/arith/elementwise/function.h"
#include "core/arith/elementwise/gated.h"
#include "core/arith/elementwise/leaky_relu.h"
#include "core/arith/elementwise/sigmoids.h"

namespace niti {

template <typename... Functions>
struct FunctionList {};

// The element-wise operators. See function.h.
using ElementwiseFunctions =
    FunctionList<Clip, Gelu, HardSigmoid, HardSwish, LeakyRelu, Sigmoid, Silu, Tanh>;

template <int kIndex, typename First, typename... Rest>
constexpr auto PickFunction(FunctionList<First, Rest...> /*list*/) {
  if constexpr (kIndex == 0) {
    return First();
  } else {
    return PickFunction<kIndex - 1>(FunctionList<Rest...>());
  }
}

template <int kIndex>
using FunctionAt = decltype(PickFunction<kIndex>(ElementwiseFunctions()));

// One of them, by its place in the list.
struct Elementwise {
  int function = 0;
  int32_t arguments[kMostArguments] = {};
};

template <typename Visit, typename... Functions>
NITI_INLINE constexpr void WithFunction(int index, const Visit& visit,
                                        FunctionList<Functions...> /*list*/) {
  ((index-- == 0 ? visit(Functions()) : void()), ...);
}

// Calls visit(function) with that one's struct, so that a loop inside is compiled for each.
template <typename Visit>
NITI_INLINE constexpr void WithFunction(const Elementwise& chosen, const Visit& visit) {
  WithFunction(chosen.function, visit, ElementwiseFunctions());
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_ELEMENTWISE_FUNCTIONS_H_
