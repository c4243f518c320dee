#ifndef NITI_CORE_ARITH_SCHEDULE_H_
#define NITI_CORE_ARITH_SCHEDULE_H_

#include <cstdint>

#include "core/arith/loss.h"
#include "core/arith/update.h"

// How the rule of an update changes from step to step.

namespace niti {

// A step's place in a run that is made of equal periods: epochs alone, rounds in a fleet.
struct Position {
  int64_t period = 0;
  int64_t periods = 1;
  int64_t step = 0;
  int64_t steps = 1;
};

// The paper's m_u, from an epoch or round (counted from 0) onward.
struct UpdateBits {
  int from = 0;
  int bits = 4;
};

template <typename Stages>
constexpr int UpdateBitsIn(const Stages& stages, int64_t period) {
  int bits = UpdateRule().max_bits;
  for (const UpdateBits& stage : stages) {
    if (stage.from <= period) bits = stage.bits;
  }
  return bits;
}

// What one period takes from a Recipe.
struct RateSchedule {
  // With the adaptive optimiser, a rate of this many millionths is a step of one int8 unit. That
  // puts its rates on Adam's scale.
  static constexpr int64_t kUnitStepRate = 1000;
  // About how many times larger SGD's rates are.
  static constexpr int64_t kSgdRateFactor = 100;

  // rate * strength, both in millionths, with 24 fraction bits.
  static constexpr int64_t ShareOf(int64_t rate, int64_t strength) {
    return (rate * strength / 1000 << 24) / (kMillion * 1000);
  }

  // The momentum is not corrected for its start at zero. In a short period, that would count the
  // first gradient several times over.
  constexpr Averaging AveragingAt(int64_t step) const {
    constexpr int64_t kSquareSteps = 20;
    constexpr int32_t kTake = (1 << kShareBits) / 4;
    return {static_cast<int32_t>(Min(step + 1, kSquareSteps)),
            step == 0 ? 0 : (1 << kShareBits) - kTake, kTake,
            Min<int32_t>(1 << (kMomentumBits + update_bits), INT16_MAX)};
  }

  // The learning rate in millionths.
  constexpr int64_t RateAt(const Position& position) const {
    // Progress through the run has 20 fraction bits. The rate rises at first. An adaptive step is
    // as large for a small gradient as for any, and soon kills new ReLUs, so its rate rises slowly.
    constexpr int64_t kWhole = 1 << 20;
    const int64_t warm_up = kWhole / (adaptive ? 4 : 64);
    const int64_t progress =
        (position.period * kWhole + (position.step + 1) * kWhole / position.steps) /
        position.periods;
    const int64_t now = (rate * (kWhole - progress) + final_rate * progress) / kWhole;
    return now * Min(progress, warm_up) / warm_up;
  }

  // The update of one step at a share of the rate, without its key.
  constexpr UpdateRule RuleAt(const Position& position, int64_t share = kMillion) const {
    UpdateRule rule;
    rule.proportional = !paper;
    rule.rounding = rounding;
    rule.max_bits = update_bits;
    if (paper) return rule;
    // A short last batch is divided by the full size too, so that every sample weighs the same.
    int64_t divisor = kMillion * batch;
    if (adaptive) {
      divisor = kUnitStepRate;
      rule.averaging = AveragingAt(position.step);
      rule.max_bits = kRateBits;  // the averaging has the limit, so the step needs no other
    }
    const int64_t now = RateAt(position) * share / kMillion;
    const auto per_sample = static_cast<uint64_t>((now << 38) / divisor);
    const int shift = BitWidth(per_sample) - kRateBits;
    rule.rate_multiplier =
        static_cast<uint32_t>(shift >= 0 ? per_sample >> shift : per_sample << -shift);
    rule.rate_exponent = shift - 38;
    rule.decay = static_cast<int32_t>(Min<int64_t>(ShareOf(now, weight_decay), 1 << 22));
    return rule;
  }

  // The share of the way, with 16 fraction bits, that FedProx pulls a weight back in one step.
  constexpr int32_t ProximalShareAt(const Position& position) const {
    int64_t now = RateAt(position);
    // So that one mu pulls about as hard with either optimiser.
    if (adaptive) now = Min(now * kSgdRateFactor, 10 * kMillion);
    return static_cast<int32_t>(Min<int64_t>(ShareOf(now, proximal) >> 8, 1 << 16));
  }

  bool paper = false;
  bool adaptive = false;
  Rounding rounding = Rounding::kStochastic;
  int batch = 1;
  int update_bits = 4;
  int64_t rate = 0;
  int64_t final_rate = 0;
  int64_t weight_decay = 0;
  int64_t proximal = 0;
};

// How many bits rarer a class is than the commonest, counting one more sample in each. See
// AdjustedGradient.
constexpr int32_t PenaltyOf(int64_t count, int64_t commonest, int64_t strength) {
  return static_cast<int32_t>((Log2(commonest + 1) - Log2(count + 1)) * strength / kMillion);
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_SCHEDULE_H_
