#ifndef NITI_CORE_ARITH_UPDATE_H_
#define NITI_CORE_ARITH_UPDATE_H_

#include <cstdint>

#include "core/arith/adaptive.h"
#include "core/arith/bits.h"
#include "core/arith/random.h"
#include "core/arith/rounding.h"

namespace niti {

inline constexpr int kRateBits = 14;  // of a learning rate's multiplier
inline constexpr int kFineBits = 16;  // fraction bits of a step before it is rounded

// How a gradient changes int8 weights in one step.
struct UpdateRule {
  // True: the step is the gradient times the rate. False: the paper's step of `max_bits` bits.
  bool proportional = true;
  int max_bits = 4;
  // The learning rate over the batch size is rate_multiplier * 2^rate_exponent.
  uint32_t rate_multiplier = 0;
  int rate_exponent = 0;
  // The share of each weight that decays in this step, with 24 fraction bits; below 2^23.
  int32_t decay = 0;
  // Used where the weights have no carry.
  Rounding rounding = Rounding::kStochastic;
  RandomKey key;
  Averaging averaging;  // of the adaptive optimiser
};

// Turns a tensor's gradients into steps: ((|g| << raise >> lower) * multiplier) >> shift.
struct StepScale {
  int raise = 0;
  int lower = 0;
  uint32_t multiplier = 1;
  int shift = 0;
};

// `exponent` is the gradient's exponent minus the weights'.
NITI_INLINE constexpr StepScale PlanStep(const UpdateRule& rule, uint32_t range, int exponent) {
  if (!rule.proportional) return {0, 0, 1, ShiftToFit(range, rule.max_bits)};
  // Gradients are brought to 16 bits, so that their product with the multiplier fits 30.
  const int excess = BitWidth(range) - 16;
  const int shift = -(exponent + excess + rule.rate_exponent + kFineBits);
  const int smallest_shift = 16 + kRateBits - kFineBits - rule.max_bits;
  const bool capped = shift < smallest_shift && rule.rate_multiplier != 0;
  return {Max(-excess, 0), Max(excess, 0), capped ? 1U << kRateBits : rule.rate_multiplier,
          Clamp(shift, smallest_shift, 31)};
}

// The proportional step of one weight, with kFineBits fraction bits.
NITI_INLINE constexpr int32_t FineStep(const UpdateRule& rule, const StepScale& scale,
                                       int32_t gradient, int32_t weight) {
  const uint32_t scaled = (Magnitude(gradient) << scale.raise >> scale.lower) * scale.multiplier;
  return WithSignOf(gradient, scaled >> scale.shift) + ((weight * rule.decay + 128) >> 8);
}

NITI_INLINE constexpr int8_t StepWeight(const UpdateRule& rule, const StepScale& scale,
                                        int32_t gradient, int32_t weight, uint32_t index) {
  const int32_t step = rule.proportional ? FineStep(rule, scale, gradient, weight) : gradient;
  const int shift = rule.proportional ? kFineBits : scale.shift;
  return SaturateToInt8(weight - RoundingShift(step, shift, rule.rounding, rule.key.Bits(index)));
}

// Stochastic rounding whose top random byte is what the last rounding left over, so that rounding
// errors cancel from step to step instead of piling up. The step must be proportional.
NITI_INLINE constexpr int8_t StepWeightWithCarry(const UpdateRule& rule, const StepScale& scale,
                                                 int32_t gradient, int32_t weight, uint32_t index,
                                                 uint8_t& carry) {
  const int32_t dither = carry * 256 + static_cast<int32_t>(rule.key.Bits(index) & 0xFF);
  const int32_t moved = dither - FineStep(rule, scale, gradient, weight);
  carry = static_cast<uint8_t>(moved >> 8);
  return SaturateToInt8(weight + (moved >> kFineBits));
}

// FedProx: moves a weight toward `anchor` by `share` (16 fraction bits, at most 1) of the way.
NITI_INLINE constexpr int8_t ProximalWeight(int32_t weight, int32_t anchor, int32_t share,
                                            uint32_t random) {
  return static_cast<int8_t>(
      weight - RoundingShift((weight - anchor) * share, 16, Rounding::kStochastic, random));
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_UPDATE_H_
