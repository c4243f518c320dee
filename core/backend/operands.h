#ifndef NITI_CORE_BACKEND_OPERANDS_H_
#define NITI_CORE_BACKEND_OPERANDS_H_

#include <cstdint>

#include "core/arith/loss.h"
#include "core/arith/random.h"
#include "core/arith/rounding.h"
#include "core/arith/update.h"
#include "core/base/shape.h"

// The operands of back-end operations. None owns its memory, and every pointer is to the back
// end's memory, which may be a GPU's.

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

// A batch of exact int32 sums on its way to int8, with each sample's exponent and range.
struct Sums {
  int32_t* data = nullptr;
  int32_t* exponents = nullptr;
  uint32_t* ranges = nullptr;
  Shape shape;
  int batch = 0;

  constexpr int64_t size() const { return shape.size() * batch; }
  constexpr int32_t* sample(int64_t n) const { return data + n * shape.size(); }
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
};

// How sums become int8.
struct Narrowing {
  Rounding rounding = Rounding::kNearest;
  RandomKey key;
  bool per_sample = false;  // otherwise one shift covers the batch
  bool relu = false;
  int fixed_shift = -1;  // replaces the range search when not negative
};

// Max-pooling. `winners` has, for each output, the row-major place in the window of its first
// largest input.
struct Pooling {
  Window window;
  uint8_t* winners = nullptr;
};

// Running totals over the samples whose loss was taken.
struct Score {
  int64_t samples = 0;
  int64_t correct = 0;
  int64_t loss = 0;  // nats, with 16 fraction bits
};

// The true classes of a batch, and where its score is added.
struct Targets {
  const int32_t* labels = nullptr;
  Score* score = nullptr;
  const int32_t* penalties = nullptr;  // one per class, or null: see AdjustedGradient
};

// What a convolution is planned for.
struct ConvPlan {
  ConvShape shape;
  int max_batch = 1;
  bool non_negative_input = false;  // a promise, which lets x86 use its unsigned products
  bool weight_gradient = true;
  bool input_gradient = true;
};

// What every back end does to one value.

NITI_INLINE constexpr int NarrowingShift(const Narrowing& narrowing, uint32_t sample_range,
                                         uint32_t batch_range) {
  if (narrowing.fixed_shift >= 0) return narrowing.fixed_shift;
  return ShiftToFit(narrowing.per_sample ? sample_range : batch_range, 7);
}

NITI_INLINE constexpr int8_t NarrowValue(const Narrowing& narrowing, int32_t sum, int shift,
                                         uint32_t index) {
  return static_cast<int8_t>(
      Clamp(RoundingShift(sum, shift, narrowing.rounding, narrowing.key.Bits(index)),
            narrowing.relu ? 0 : -127, 127));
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

#endif  // NITI_CORE_BACKEND_OPERANDS_H_
