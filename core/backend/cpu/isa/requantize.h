#ifndef NITI_CORE_BACKEND_CPU_ISA_REQUANTIZE_H_
#define NITI_CORE_BACKEND_CPU_ISA_REQUANTIZE_H_

#include <cstdint>

#include "core/backend/cpu/isa/lanes.h"
#include "core/backend/cpu/kernels.h"

// The way from sums to int8, in whole vectors. It is core/arith's arithmetic, with the sign folded
// into the rounding, and the few values that do not fill a vector go through core/arith itself.

namespace niti::cpu {

template <typename Isa>
class Requantizer : Lanes<Isa> {
 public:
  static Extremes Measure(int32_t* sums, int64_t count, Tiled bias) {
    if (bias.values == nullptr) {
      return Map<false>(
          sums, count, count, [](const Ints& sum, int64_t) NITI_INLINED { return sum; },
          [](int32_t sum, int64_t) { return sum; });
    }
    const int32_t* values = bias.values;
    return Map<true>(
        sums, count, bias.period,
        [=](const Ints& sum, int64_t i) NITI_INLINED { return sum + Load(values + i); },
        [=](int32_t sum, int64_t i) { return sum + values[i]; });
  }

  static void Bounds(const int32_t* sums, int64_t count, int64_t period, int32_t* to) {
    const int64_t rows = count / period;
    for (int64_t i = 0; i < period; i += kPacked) BoundLanes(sums + i, rows, period, to + i);
    sums += rows * period;
    for (int64_t i = 0; i < count % period; ++i) {
      to[i] = Min(to[i], sums[i]);
      to[period + i] = Max(to[period + i], sums[i]);
    }
  }

  static Extremes Scale(int32_t* sums, int64_t count, ScalePlan plan, Tiled multipliers,
                        const int32_t* offsets) {
    const auto clamped = [=](const Ints& sum) NITI_INLINED {
      return Least(Most(sum, Ints{} + plan.low), Ints{} + plan.high);
    };
    const int32_t* factors = multipliers.values;
    if (factors == nullptr) {
      return Map<true>(
          sums, count, count, [=](const Ints& sum, int64_t) NITI_INLINED { return clamped(sum); },
          [=](int32_t sum, int64_t) { return Clamp(sum, plan.low, plan.high); });
    }
    const auto one = [=](int32_t sum, int64_t i) {
      return Clamp(ScaleSum(plan, sum, factors[i]) + offsets[i], plan.low, plan.high);
    };
    const Ints after = Ints{} + plan.after;
    const auto scaled = [=](const Ints& sum, int64_t i) NITI_INLINED {
      return clamped((sum * Load(factors + i) >> after) + Load(offsets + i));
    };
    if (plan.before == 0) return Map<true>(sums, count, multipliers.period, scaled, one);
    // Halving last leaves room for the nudge, whatever the sum.
    const Ints before = Ints{} + (plan.before - 1);
    const auto shifted = [=](const Ints& sum, int64_t i) NITI_INLINED {
      return scaled((((sum + (sum >> 31)) >> before) + 1) >> 1, i);
    };
    return Map<true>(sums, count, multipliers.period, shifted, one);
  }

  static void Requantize(const int32_t* from, int32_t ceiling, int shift,
                         const Requantization& requantization, int8_t* to, Stretch stretch) {
    // A nudge could take a sum of 31 bits past int32.
    const bool has_room = shift < 24 && requantization.searches();
    int64_t done = 0;
    if (has_room && requantization.rounding != Rounding::kPseudoStochastic)
      done = RequantizeVectors(from, ceiling, shift, requantization, to, stretch);
    auto rest = RequantizeAs<Rounding::kNearest>;
    if (requantization.rounding == Rounding::kStochastic)
      rest = RequantizeAs<Rounding::kStochastic>;
    if (requantization.rounding == Rounding::kPseudoStochastic)
      rest = RequantizeAs<Rounding::kPseudoStochastic>;
    if (done < stretch.count)
      rest(from + done, ceiling, shift, requantization, to + done,
           {stretch.first + done, stretch.count - done});
  }

  // Each vector of sums is loaded once, and stays in registers until it is bytes.
  static void Finish(const int32_t* sums, int64_t count, FixedEpilogue epilogue, int8_t* to) {
    WithScaling(epilogue, [&](const auto& many, const auto& one) NITI_INLINED {
      epilogue.relu ? FinishAs<true>(sums, count, epilogue, to, many, one)
                    : FinishAs<false>(sums, count, epilogue, to, many, one);
    });
  }

  static void ScaleFixed(int32_t* sums, int64_t count, FixedEpilogue epilogue) {
    const ScalePlan& plan = epilogue.plan;
    const int32_t* bias = epilogue.bias;
    WithScaling(epilogue, [&](const auto& many, const auto& one) NITI_INLINED {
      for (; count > 0; count -= epilogue.period, sums += epilogue.period) {
        const int64_t run = Min(epilogue.period, count);
        int64_t i = 0;
        for (; i + kLanes <= run; i += kLanes) {
          const Ints scaled = many(Load(sums + i) + Load(bias + i), i);
          Store(sums + i, Least(Most(scaled, Ints{} + plan.low), Ints{} + plan.high));
        }
        for (; i < run; ++i) sums[i] = Clamp(one(sums[i] + bias[i], i), plan.low, plan.high);
      }
    });
  }

 private:
  using L = Lanes<Isa>;
  using L::kLanes, L::Least, L::Load, L::Most, L::Store;
  using Ints = typename L::Ints;
  using Words = typename L::Words;
  static constexpr int kPacked = 4 * kLanes;  // sums in a vector of bytes

  NITI_INLINE static void BoundLanes(const int32_t* sums, int64_t rows, int64_t period,
                                     int32_t* to) {
    Ints lows[4];
    Ints highs[4];
#pragma GCC unroll 4
    for (int i = 0; i < 4; ++i) lows[i] = highs[i] = Load(sums + i * kLanes);
    while (--rows > 0) {
      sums += period;
#pragma GCC unroll 4
      for (int i = 0; i < 4; ++i) {
        lows[i] = Least(lows[i], Load(sums + i * kLanes));
        highs[i] = Most(highs[i], Load(sums + i * kLanes));
      }
    }
#pragma GCC unroll 4
    for (int i = 0; i < 4; ++i) {
      Store(to + i * kLanes, lows[i]);
      Store(to + period + i * kLanes, highs[i]);
    }
  }

  // Takes each sum, with its place in the period, through `many` or `one`.
  template <bool kStores, typename Many, typename One>
  NITI_INLINE static Extremes Map(int32_t* sums, int64_t count, int64_t period, const Many& many,
                                  const One& one) {
    Ints lows[2] = {};
    Ints highs[2] = {};
    Extremes found;
    const auto take = [&](int64_t i, int half) NITI_INLINED {
      const Ints values = many(Load(sums + i), i);
      if constexpr (kStores) __builtin_memcpy(sums + i, &values, sizeof values);
      lows[half] = Least(lows[half], values);
      highs[half] = Most(highs[half], values);
    };
    for (; count > 0; count -= period, sums += period) {
      const int64_t run = Min(period, count);
      int64_t i = 0;
      for (; i + 2 * kLanes <= run; i += 2 * kLanes) {
        take(i, 0);
        take(i + kLanes, 1);
      }
      for (; i + kLanes <= run; i += kLanes) take(i, 0);
      for (; i < run; ++i) {
        const int32_t value = one(sums[i], i);
        if constexpr (kStores) sums[i] = value;
        found = {Min(found.low, value), Max(found.high, value)};
      }
    }
    int32_t lanes[2][kLanes];
    const Ints both[2] = {Least(lows[0], lows[1]), Most(highs[0], highs[1])};
    __builtin_memcpy(lanes, both, sizeof lanes);
#pragma GCC unroll 1
    for (int i = 0; i < kLanes; ++i)
      found = {Min(found.low, lanes[0][i]), Max(found.high, lanes[1][i])};
    return found;
  }

  // Returns how many it has done.
  template <typename Nudged>
  NITI_INLINE static int64_t Pack(const int32_t* from, int shift, bool relu, int8_t* to,
                                  int64_t count, const Nudged& nudged) {
    const Ints shifts = Ints{} + shift;
    const int8_t floor = relu ? 0 : -127;
    int64_t at = 0;
    for (; at + 4 * kLanes <= count; at += 4 * kLanes) {
      typename Isa::Vector parts[4];
#pragma GCC unroll 4
      for (int i = 0; i < 4; ++i)
        parts[i] = __builtin_bit_cast(typename Isa::Vector,
                                      nudged(Load(from + at + i * kLanes)) >> shifts);
      Isa::StoreBytes(to + at, parts, floor);
    }
    return at;
  }

  // Rounds to nearest, by a shift that may be 0.
  struct Nearest {
    NITI_INLINE explicit Nearest(int bits)
        : shift(Ints{} + bits),
          half(Ints{} + static_cast<int32_t>(1U << bits >> 1)),
          zero(Ints{} + (bits > 0 ? 0 : INT32_MIN)) {}

    NITI_INLINE Ints Nudged(const Ints& sum) const { return sum + half + (zero > sum); }

    Ints shift;
    Ints half;
    Ints zero;  // sums below it get one less
  };

  // Calls body(many, one), which scale a vector of sums or a sum, given their place in the period.
  template <typename Body>
  NITI_INLINE static void WithScaling(const FixedEpilogue& epilogue, const Body& body) {
    if (epilogue.multipliers == nullptr) {
      return body([](const Ints& sum, int64_t) NITI_INLINED { return sum; },
                  [](int32_t sum, int64_t) { return sum; });
    }
    const ScalePlan& plan = epilogue.plan;
    const int32_t* factors = epilogue.multipliers;
    const int32_t* offsets = epilogue.offsets;
    const Ints after = Ints{} + plan.after;
    const Nearest before(plan.before);
    body(
        [=](const Ints& sum, int64_t i) NITI_INLINED {
          return ((before.Nudged(sum) >> before.shift) * Load(factors + i) >> after) +
                 Load(offsets + i);
        },
        [=](int32_t sum, int64_t i) { return ScaleSum(plan, sum, factors[i]) + offsets[i]; });
  }

  template <bool kRelu, typename Many, typename One>
  NITI_INLINE static void FinishAs(const int32_t* sums, int64_t count,
                                   const FixedEpilogue& epilogue, int8_t* to, const Many& many,
                                   const One& one) {
    const ScalePlan& plan = epilogue.plan;
    const int32_t* bias = epilogue.bias;
    const int shift = epilogue.shift;
    const Nearest last(shift);
    // Up to a shift of 24, a sum that has no room for its nudge saturates anyway.
    const Ints top = Ints{} + Min(plan.high, INT32_MAX - last.half[0]);
    for (; count > 0; count -= epilogue.period, sums += epilogue.period, to += epilogue.period) {
      const int64_t run = Min(epilogue.period, count);
      int64_t i = 0;
      const auto nudged = [&](const Ints& sum) NITI_INLINED {
        const Ints scaled = many(sum + Load(bias + i), i);
        i += kLanes;
        return kRelu ? Least(scaled, top) + last.half : last.Nudged(Least(scaled, top));
      };
      // The last vector goes back over some of the one before.
      while (shift <= 24 && run >= kPacked && i < run) {
        i = Min(i, run - kPacked);
        Pack(sums + i, shift, kRelu, to + i, run - i, nudged);
      }
      for (; i < run; ++i) {
        const int32_t scaled = Clamp(one(sums[i] + bias[i], i), plan.low, plan.high);
        to[i] = static_cast<int8_t>(
            Clamp(RoundingShift(scaled, shift, Rounding::kNearest), kRelu ? 0 : -127, 127));
      }
    }
  }

  // Rounding a negative sum's magnitude with the nudge n is rounding the sum itself with ~n.
  static int64_t RequantizeVectors(const int32_t* from, int32_t ceiling, int shift,
                                   Requantization requantization, int8_t* to, Stretch stretch) {
    const Ints top = Ints{} + ceiling;
    const int32_t half = 1 << shift >> 1;
    const int32_t mask = (1 << shift) - 1;
    const bool relu = requantization.relu;
    if (shift == 0 || (relu && requantization.rounding == Rounding::kNearest)) {
      return Pack(from, shift, relu, to, stretch.count,
                  [&](const Ints& sum) NITI_INLINED { return Least(sum, top) + half; });
    }
    if (requantization.rounding == Rounding::kNearest) {
      return Pack(from, shift, relu, to, stretch.count,
                  [&](const Ints& sum) NITI_INLINED { return sum + half + (sum >> 31); });
    }
    const auto nudged = [&](const Ints& sum, const Words& bits)
                            NITI_INLINED { return sum + ((L::Wrapped(bits) ^ (sum < 0)) & mask); };
    if (!relu) return PackAtRandom(from, shift, requantization, to, stretch, nudged);
    return PackAtRandom(from, shift, requantization, to, stretch,
                        [&](const Ints& sum, const Words& bits)
                            NITI_INLINED { return nudged(Least(sum, top), bits); });
  }

  // The hash of an index starts with (x ^ x >> 16) * factor. In an aligned run, the exclusive or
  // only puts the run in another order, so that product is the run's own plus one for each lane.
  template <typename Nudged>
  NITI_INLINE static int64_t PackAtRandom(const int32_t* from, int shift,
                                          const Requantization& requantization, int8_t* to,
                                          Stretch stretch, const Nudged& nudged) {
    if (stretch.count < kPacked) return 0;
    const RandomKey key = requantization.key;
    const bool relu = requantization.relu;
    Words lanes{};
    for (int i = 0; i < kLanes; ++i) lanes[i] = i;
    for (int end = 0; end < 2; ++end) {
      const int64_t at = end * (stretch.count - kPacked);
      Words index = lanes + static_cast<uint32_t>(stretch.first + at - kLanes);
      Pack(from + at, shift, relu, to + at, kPacked,
           [&](const Ints& sum) NITI_INLINED { return nudged(sum, key.BitsOf(index += kLanes)); });
    }
    const auto start = static_cast<uint32_t>(stretch.first + key.state);
    for (int64_t at = -start % kPacked; at + kPacked <= stretch.count;) {
      auto x = static_cast<uint32_t>(start + at);
      const uint32_t high = x >> 16;
      Words own[4];
      for (uint32_t i = 0; i < 4; ++i)
        own[i] = ((lanes + i * kLanes) ^ (high % kPacked)) * RandomKey::kFirstFactor;
      const int64_t last = Min<int64_t>(stretch.count, at + 0x10000 - (x & 0xFFFF)) - kPacked;
      for (; at <= last; at += kPacked, x += kPacked) {
        const Words common = Words{} + ((x ^ high) & -uint32_t{kPacked}) * RandomKey::kFirstFactor;
        int i = 0;
        Pack(from + at, shift, relu, to + at, kPacked, [&](const Ints& sum) NITI_INLINED {
          return nudged(sum, key.Mixed(common + own[i++]));
        });
      }
    }
    return stretch.count;
  }

  template <Rounding kRounding>
  static void RequantizeAs(const int32_t* __restrict from, int32_t ceiling, int shift,
                           Requantization requantization, int8_t* __restrict to, Stretch stretch) {
    requantization.rounding = kRounding;
    auto index = static_cast<uint32_t>(stretch.first);
    for (int64_t i = 0; i < stretch.count; ++i, ++index)
      to[i] = RequantizeValue(requantization, Min(from[i], ceiling), shift, index);
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_REQUANTIZE_H_
