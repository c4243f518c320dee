#ifndef NITI_CORE_RUNTIME_OPERANDS_H_
#define NITI_CORE_RUNTIME_OPERANDS_H_

#include <cstdint>

#include "core/arith/elementwise/functions.h"
#include "core/arith/loss.h"
#include "core/arith/random.h"
#include "core/arith/rounding.h"
#include "core/arith/scaling.h"
#include "core/arith/update.h"
#include "core/base/geometry.h"

// What kernels work on. None of these owns its memory, and every pointer is to the back end's
// memory, which may be a GPU's.

namespace niti {

// A batch of int8 samples in [-127, 127]. Each sample has an exponent; in training they are equal.
struct Tensor {
  int8_t* data = nullptr;
  int32_t* exponents = nullptr;
  Shape shape;
  int batch = 0;

  constexpr int64_t size() const { return shape.size() * batch; }
  constexpr int8_t* sample(int64_t n) const { return data + n * shape.size(); }
};

// A batch of exact int32 sums on its way to int8, with each sample's exponent and range. A range is
// the bitwise OR of the magnitudes.
struct Accumulators {
  int32_t* data = nullptr;
  int32_t* exponents = nullptr;
  uint32_t* ranges = nullptr;
  Shape shape;
  int batch = 0;

  constexpr int64_t size() const { return shape.size() * batch; }
  constexpr int32_t* sample(int64_t n) const { return data + n * shape.size(); }
};

// Accumulators, or else an int8 tensor whose values are read with kWidening more fraction bits.
struct WideTensor {
  static constexpr int kWidening = 16;

  const int32_t* words = nullptr;
  Tensor tensor;  // has data only if there are no words

  NITI_INLINE constexpr int Exponent(int sample) const {
    return tensor.exponents[sample] - (words == nullptr ? kWidening : 0);
  }
  NITI_INLINE constexpr int32_t At(int64_t index) const {
    return words == nullptr ? tensor.data[index] * (1 << kWidening) : words[index];
  }
};

// A parameter's gradient, summed exactly over the batch and then truncated to 31 bits.
struct Gradient {
  int32_t* data = nullptr;
  int32_t* exponent = nullptr;
  uint32_t* range = nullptr;
};

// Trainable int8 values with a fixed exponent. `carry` may be null: see StepWeightWithCarry.
struct Parameter {
  int8_t* data = nullptr;
  uint8_t* carry = nullptr;
  int64_t size = 0;
  int exponent = 0;
  // If not 0, it differs whenever values that do not train do, so a back end may keep them packed.
  int64_t version = 0;
};

inline constexpr int kNoFixedExponent = INT32_MIN;

// How accumulators become int8.
struct Requantization {
  Rounding rounding = Rounding::kNearest;
  RandomKey key;
  bool per_sample = false;  // otherwise one shift covers the batch
  bool relu = false;
  int fixed_shift = -1;  // replaces the range search when not negative
  // Replaces it too, with the shift that leaves this exponent. Values that do not fit saturate.
  int fixed_exponent = kNoFixedExponent;

  NITI_INLINE constexpr bool searches() const {
    return fixed_shift < 0 && fixed_exponent == kNoFixedExponent;
  }
};

// The most that a convolution's accumulators can be, whatever its input.
struct SumBound {
  uint32_t products = 0;  // 0 if there is no bound
  int32_t bias = 0;
  int bias_exponent = 0;

  NITI_INLINE constexpr uint32_t At(int exponent) const {
    return products + Align(bias, bias_exponent - exponent);
  }
};

// What happens to accumulators before they are requantized: a multiplier and an offset for each
// channel, and then a fused activation.
struct Scaling {
  const int32_t* multipliers = nullptr;  // from 0 to kUnitMultiplier; null to clamp alone
  int multiplier_exponent = -kMultiplierBits;
  const int32_t* offsets = nullptr;  // up to +-kMaxOffset; may be null
  int offset_exponent = 0;
  Activation activation = Activation::kNone;
  bool per_sample = false;  // otherwise one shift covers the batch
  SumBound bound;           // replaces the range search

  NITI_INLINE constexpr bool searches() const {
    return multipliers != nullptr && bound.products == 0;
  }
};

// What int8 values are multiplied by, to give accumulators at an exponent kMultiplierBits lower:
// their channel's multiplier, or if there are none, `factor` for those that are not dropped.
struct Multipliers {
  const int32_t* multipliers = nullptr;
  int32_t factor = kUnitMultiplier;
  RandomKey key;
  uint32_t drop_below = 0;  // of an element's random bits
};

// Max-pooling, in which padding never wins. `indices` has, for each output, the row-major place in
// the window of its first largest input.
struct Pooling {
  Window window;
  uint8_t* indices = nullptr;
};

// An element-wise function of `input`, or if there is an output gradient, that times its
// derivative. The methods take the function's struct, from WithFunction.
struct ElementwiseOperands {
  Elementwise function;
  WideTensor input;
  Tensor output_gradient;

  template <typename Function>
  NITI_INLINE int Exponent(Function /*function*/, int sample) const {
    return output_gradient.data == nullptr
               ? Function::OutputExponent(input.Exponent(sample), function.arguments)
               : output_gradient.exponents[sample] - kSlopeBits;
  }

  // `index` counts from the start of the batch.
  template <typename Function>
  NITI_INLINE int32_t At(Function /*function*/, int sample, int64_t index) const {
    const int32_t x = input.At(index);
    const int exponent = input.Exponent(sample);
    return output_gradient.data == nullptr
               ? Function::Forward(x, exponent, function.arguments)
               : output_gradient.data[index] *
                     Function::Derivative(x, exponent, function.arguments);
  }
};

inline constexpr int kTapBits = 14;  // of fraction, in the weight of a row or a column

struct Resampling {
  int shift = 0;           // of a row's weight times a column's, so that the sums fit
  int channel_offset = 0;  // from an output channel to its source, which may not exist
};

// The output has a run of the input's values, then the other input's next run, and so on in turn.
struct Interleaving {
  int length = 0;
  int other_length = 0;  // 0 if there is no other input
  int first = 0;         // where the input's first run starts
  int stride = 0;        // from the start of one of its runs to the next
};

// Neighbouring channels of one output pixel.
struct ChannelRun {
  int sample;
  int y;
  int x;
  int first;
  int count;
};

// What a convolution is planned for.
struct ConvPlan {
  ConvShape shape;
  int max_batch = 1;
  bool non_negative_input = false;  // a promise, which lets x86 use its unsigned products
  bool trains = true;               // otherwise the weights change only with their version
};

// What every back end does to one value.

NITI_INLINE constexpr int RequantizationShift(const Requantization& requantization, int exponent,
                                              uint32_t sample_range, uint32_t batch_range) {
  if (requantization.fixed_shift >= 0) return requantization.fixed_shift;
  if (!requantization.searches()) return Clamp(requantization.fixed_exponent - exponent, 0, 31);
  return ShiftToFit(requantization.per_sample ? sample_range : batch_range, 7);
}

NITI_INLINE constexpr int8_t RequantizeValue(const Requantization& requantization, int32_t sum,
                                             int shift, uint32_t index) {
  return static_cast<int8_t>(Clamp<int32_t>(
      RoundingShift(sum, shift, requantization.rounding, requantization.key.Bits(index)),
      requantization.relu ? 0 : -127, 127));
}

NITI_INLINE constexpr ScalePlan PlanScale(const Scaling& scaling, int exponent,
                                          uint32_t sample_range, uint32_t batch_range) {
  ScalePlan plan;
  plan.exponent = exponent;
  if (scaling.multipliers != nullptr) {
    const uint32_t found = scaling.per_sample ? sample_range : batch_range;
    plan.before = ShiftToFit(scaling.searches() ? found : scaling.bound.At(exponent), 16);
    const int product = exponent + plan.before + scaling.multiplier_exponent;
    plan.exponent =
        scaling.offsets == nullptr ? product : Max(product, scaling.offset_exponent - 14);
    plan.after = Min(plan.exponent - product, 31);
    plan.offset_shift = scaling.offset_exponent - plan.exponent;
  }
  plan.low = scaling.activation == Activation::kNone ? -INT32_MAX : 0;
  plan.high = scaling.activation == Activation::kRelu6 ? SixAt(plan.exponent) : INT32_MAX;
  return plan;
}

NITI_INLINE constexpr int32_t OffsetOf(const Scaling& scaling, const ScalePlan& plan,
                                       int64_t channel) {
  return scaling.offsets == nullptr ? 0 : Align(scaling.offsets[channel], plan.offset_shift);
}

NITI_INLINE constexpr int32_t ScaleValue(const Scaling& scaling, const ScalePlan& plan, int32_t sum,
                                         int64_t channel) {
  if (scaling.multipliers != nullptr)
    sum = ScaleSum(plan, sum, scaling.multipliers[channel]) + OffsetOf(scaling, plan, channel);
  return Clamp(sum, plan.low, plan.high);
}

NITI_INLINE constexpr int32_t KeptFactor(const Multipliers& factors, uint32_t index) {
  return factors.key.Bits(index) >= factors.drop_below ? factors.factor : 0;
}

NITI_INLINE constexpr int32_t MultiplyValue(const Multipliers& factors, int32_t value,
                                            uint32_t index, int64_t channel) {
  return value * (factors.multipliers != nullptr ? factors.multipliers[channel]
                                                 : KeptFactor(factors, index));
}

NITI_INLINE constexpr void UpdateValue(const UpdateRule& rule, const StepScale& scale,
                                       int32_t gradient, const Parameter& parameter,
                                       uint32_t index) {
  int8_t& weight = parameter.data[index];
  weight = parameter.carry == nullptr
               ? StepWeight(rule, scale, gradient, weight, index)
               : StepWeightWithCarry(rule, scale, gradient, weight, index, parameter.carry[index]);
}

}  // namespace niti

#endif  // NITI_CORE_RUNTIME_OPERANDS_H_
