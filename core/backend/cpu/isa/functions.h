#ifndef NITI_CORE_BACKEND_CPU_ISA_FUNCTIONS_H_
#define NITI_CORE_BACKEND_CPU_ISA_FUNCTIONS_H_

#include <cstdint>

#include "core/backend/cpu/isa/elementwise.h"
#include "core/backend/cpu/isa/lanes.h"
#include "core/backend/cpu/kernels.h"

namespace niti::cpu {

// The element-wise functions. The usual ones have their forward pass in vectors here, and any other
// is a loop that the compiler vectorises if it can.
template <typename Isa>
class FunctionLoops : Lanes<Isa> {
 public:
  static void Run(const ElementwiseOperands& operands, int sample, Stretch stretch, int32_t* to) {
    const WideTensor& input = operands.input;
    const int8_t* gradients = operands.output_gradient.data;
    void (*loop)(const int32_t*, int, niti::Elementwise, int32_t*, int64_t) = nullptr;
    WithFunction(operands.function, [&]<typename Function>(Function) NITI_INLINED {
      loop = gradients == nullptr ? Forward<Function> : Derivative<Function>;
    });
    if (input.words == nullptr)
      Elementwise<Isa>::AlignAll(input.tensor.data + stretch.first, WideTensor::kWidening, to,
                                 stretch.count);
    loop(input.words == nullptr ? to : input.words + stretch.first, input.Exponent(sample),
         operands.function, to, stretch.count);
    if (gradients == nullptr) return;
    L::Map(to, to, stretch.count, [&](const Ints& slopes, int64_t i) NITI_INLINED {
      return slopes * Load(gradients + stretch.first + i);
    });
  }

  static void LookUp(const int32_t* table, const int8_t* from, const int8_t* factors, int32_t* to,
                     int64_t count) {
    const auto found = [=](int64_t i) NITI_INLINED { return L::Lookup(table, Load(from + i)); };
    if (factors == nullptr) return Fill(to, count, to + count, found);
    Fill(to, count, to + count,
         [&](int64_t i) NITI_INLINED { return found(i) * Load(factors + i); });
  }

 private:
  using L = Lanes<Isa>;
  using L::Fill, L::Least, L::Load, L::Most, L::Wrapped, L::Wrapping;
  using Ints = typename L::Ints;

  // The magnitude of PositionOf, or `most` if that is less.
  class Distance {
   public:
    NITI_INLINE Distance(int exponent, int32_t most)
        : up_(Clamp(exponent + kPositionBits, 0, kBits)),
          down_(Clamp(-exponent - kPositionBits, 0, 31)),
          most_(Min(most, 1 << kBits)) {}

    NITI_INLINE Ints Of(const Ints& x) const {
      const Ints near = Wrapped(Wrapping(L::Abs(x)) >> down_);
      if (up_ == 0) return LeastWords(near, most_);
      return Least(LeastWords(near, 1 << (kBits - up_)) << up_, Ints{} + most_);
    }

   private:
    static constexpr int kBits = kPositionBits + 4;

    NITI_INLINE static Ints LeastWords(const Ints& values, uint32_t most) {
      const auto words = Wrapping(values);
      const auto tops = typename L::Words{} + most;
      return Wrapped(words < tops ? words : tops);
    }

    int up_;
    int down_;
    int32_t most_;
  };

  // Each of these returns the curve's Value(PositionOf(x, exponent)), as a function of x.

  template <typename Table>
  NITI_INLINE static auto CurveOf(TableCurve<Table> /*curve*/, int exponent) {
    using Curve = TableCurve<Table>;
    constexpr int kRiseBits = 13;
    // One entry has a step's start, less a half, and its rise.
    struct Steps {
      Steps() {
        for (int i = 0; i + 1 < Table::kSize; ++i)
          at[i] = (Table::At(i) - Table::At(0)) << kRiseBits | (Table::At(i + 1) - Table::At(i));
      }
      int32_t at[Table::kSize] = {};
    };
    static const Steps kSteps;
    const Distance distance(exponent, (Table::kSize - 2) * Curve::kStep);
    return [distance, steps = kSteps.at](const Ints& x) NITI_INLINED {
      const Ints far = distance.Of(x);
      const Ints step = L::Lookup(steps, far >> Curve::kStepBits);
      const Ints risen = (step >> kRiseBits << Curve::kStepBits) +
                         (step & ((1 << kRiseBits) - 1)) * (far & (Curve::kStep - 1));
      return kCurveTop / 2 + ((risen ^ (x >> 31)) - (x >> 31));
    };
  }

  NITI_INLINE static auto CurveOf(Ramp ramp, int exponent) {
    const Distance distance(exponent, kCurveTop / ramp.slope + 1);
    return [distance, ramp](const Ints& x) NITI_INLINED {
      const int32_t offset = ramp.offset << kPositionBits;
      const Ints risen = ((distance.Of(x) * ramp.slope) ^ (x >> 31)) - (x >> 31);
      return Least(Most(risen, Ints{} - offset), Ints{} + (kCurveTop - offset)) + offset;
    };
  }

  NITI_INLINE static auto CurveOf(HardSwishCurve /*curve*/, int exponent) {
    return CurveOf(HardSwishCurve::Line(), exponent);
  }

  // Each of these returns a function's Forward, as a function of x.

  template <typename Curve>
  NITI_INLINE static auto InVectors(GatedFunction<Curve> /*function*/, int exponent,
                                    const int32_t* /*arguments*/) {
    return [curve = CurveOf(Curve(), exponent)](const Ints& x) NITI_INLINED {
      return L::template MultiplyShift<kCurveBits>(x, curve(x), kCurveTop / 2);
    };
  }
  NITI_INLINE static auto InVectors(Sigmoid /*function*/, int exponent,
                                    const int32_t* /*arguments*/) {
    return CurveOf(LogisticCurve(), exponent);
  }
  NITI_INLINE static auto InVectors(Tanh /*function*/, int exponent, const int32_t* /*arguments*/) {
    return [curve = CurveOf(LogisticCurve(), exponent + 1)](const Ints& x)
               NITI_INLINED { return 2 * (curve(x) - kCurveTop / 2); };
  }
  NITI_INLINE static auto InVectors(HardSigmoid /*function*/, int exponent,
                                    const int32_t* arguments) {
    return CurveOf(Ramp{arguments[0], arguments[1]}, exponent);
  }
  NITI_INLINE static auto InVectors(LeakyRelu /*function*/, int /*exponent*/,
                                    const int32_t* arguments) {
    return [slope = Ints{} + arguments[0]](const Ints& x) NITI_INLINED {
      return Most(x, L::template MultiplyShift<kSlopeBits>(x, slope, kUnitSlope / 2));
    };
  }

  // These two may work in place.

  template <typename Function>
  static void Forward(const int32_t* from, int exponent, niti::Elementwise chosen, int32_t* to,
                      int64_t count) {
    if constexpr (requires { InVectors(Function(), exponent, chosen.arguments); }) {
      const auto function = InVectors(Function(), exponent, chosen.arguments);
      L::Map(from, to, count, [&](const Ints& x, int64_t) NITI_INLINED { return function(x); });
    } else {
      for (int64_t i = 0; i < count; ++i)
        to[i] = Function::Forward(from[i], exponent, chosen.arguments);
    }
  }

  template <typename Function>
  static void Derivative(const int32_t* from, int exponent, niti::Elementwise chosen, int32_t* to,
                         int64_t count) {
    for (int64_t i = 0; i < count; ++i)
      to[i] = Function::Derivative(from[i], exponent, chosen.arguments);
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_FUNCTIONS_H_
