#ifndef NITI_CORE_BACKEND_CPU_ISA_ELEMENTWISE_H_
#define NITI_CORE_BACKEND_CPU_ISA_ELEMENTWISE_H_

#include <cstdint>

#include "core/backend/cpu/kernels.h"

// Loops over core/arith that the compiler vectorises. The template parameter only keeps each
// instruction set's copy apart.

namespace niti::cpu {

template <typename Isa>
struct Elementwise {
  static void AddOffset(const int8_t* __restrict from, int offset, int8_t* __restrict to,
                        int64_t count) {
    const auto high = static_cast<int8_t>(Min(offset, 127));
    const auto low = static_cast<int8_t>(-high);
    for (int64_t i = 0; i < count; ++i)
      to[i] = static_cast<int8_t>(Clamp(from[i], low, high) + offset);
  }

  static int64_t FindBeyond(const int8_t* values, int limit, int64_t count) {
    constexpr int kBlock = 256;
    const auto beyond = [limit](int8_t value) { return static_cast<uint8_t>(value + limit); };
    int64_t at = 0;
    for (; at + kBlock <= count; at += kBlock) {
      uint8_t largest = 0;
      for (int i = 0; i < kBlock; ++i) largest = Max(largest, beyond(values[at + i]));
      if (largest > 2 * limit) break;
    }
    while (at < count && beyond(values[at]) <= 2 * limit) ++at;
    return at;
  }

  static uint32_t Range(const int32_t* values, int64_t count) {
    uint32_t range = 0;
#pragma GCC unroll 4
    for (int64_t i = 0; i < count; ++i) range |= Magnitude(values[i]);
    return range;
  }

  static void AddBias(const int8_t* __restrict bias, int shift, int32_t* __restrict sums,
                      const Shape& shape) {
    // A block of whole pixels fills the vectors even when a pixel has few channels.
    constexpr int kBlock = 512;
    const int channels = shape.channels;
    const int64_t size = int64_t{shape.height} * shape.width * channels;
    const int64_t period =
        channels > kBlock ? channels : Min<int64_t>(size, kBlock - kBlock % channels);
    int32_t aligned[kBlock];
    for (int64_t first = 0; first < period; first += kBlock) {
      const int64_t count = Min<int64_t>(kBlock, period - first);
      const int64_t distinct = Min<int64_t>(count, channels);
      for (int64_t i = 0; i < distinct; ++i) aligned[i] = Align(bias[first + i], shift);
      for (int64_t i = distinct; i < count; ++i) aligned[i] = aligned[i - distinct];
      for (int64_t at = first; at < size; at += period) {
        const int64_t run = Min(count, size - at);
        for (int64_t i = 0; i < run; ++i) sums[at + i] += aligned[i];
      }
    }
  }

  static void SumRows(const int8_t* __restrict values, int64_t rows, int columns,
                      int32_t* __restrict sums) {
    for (int64_t row = 0; row < rows; ++row, values += columns) {
      for (int i = 0; i < columns; ++i) sums[i] += values[i];
    }
  }

  template <Rounding kRounding>
  static void NarrowAs(const int32_t* __restrict from, int shift, Narrowing narrowing,
                       int8_t* __restrict to, Stretch stretch) {
    const int32_t low = narrowing.relu ? 0 : -127;
    auto index = static_cast<uint32_t>(stretch.first);
    for (int64_t i = 0; i < stretch.count; ++i, ++index) {
      const int32_t value = RoundingShift(from[i], shift, kRounding, narrowing.key.Bits(index));
      to[i] = static_cast<int8_t>(Clamp(value, low, 127));
    }
  }

  // The commonest narrowing. With ReLU first, rounding has no sign to restore.
  static void NarrowPositive(const int32_t* __restrict from, int shift, int8_t* __restrict to,
                             int64_t count) {
    const uint32_t half = uint32_t{1} << shift >> 1;
    for (int64_t i = 0; i < count; ++i)
      to[i] =
          static_cast<int8_t>(Min((static_cast<uint32_t>(Max(from[i], 0)) + half) >> shift, 127U));
  }

  static void Narrow(const int32_t* from, int shift, Narrowing narrowing, int8_t* to,
                     Stretch stretch) {
    if (narrowing.rounding == Rounding::kNearest && narrowing.relu) {
      NarrowPositive(from, shift, to, stretch.count);
    } else if (narrowing.rounding == Rounding::kNearest) {
      NarrowAs<Rounding::kNearest>(from, shift, narrowing, to, stretch);
    } else if (narrowing.rounding == Rounding::kStochastic) {
      NarrowAs<Rounding::kStochastic>(from, shift, narrowing, to, stretch);
    } else {
      NarrowAs<Rounding::kPseudoStochastic>(from, shift, narrowing, to, stretch);
    }
  }

  static void Gate(const int8_t* from, const int8_t* __restrict gate, int8_t* to, int64_t count) {
    for (int64_t i = 0; i < count; ++i)
      to[i] = static_cast<int8_t>(from[i] & (gate[i] > 0 ? -1 : 0));
  }

  static void Dropout(const int8_t* __restrict from, RandomKey key, int8_t* __restrict to,
                      Stretch stretch) {
    auto index = static_cast<uint32_t>(stretch.first);
    for (int64_t i = 0; i < stretch.count; ++i, ++index) {
      to[i] = static_cast<int8_t>(from[i] & (DropoutKeeps(key, index) ? -1 : 0));
    }
  }

  static void Add(const int8_t* __restrict a, int a_shift, const int8_t* __restrict b, int b_shift,
                  int32_t* __restrict to, int64_t count) {
    if (a_shift >= 0 && b_shift >= 0) {
      for (int64_t i = 0; i < count; ++i) to[i] = (a[i] << a_shift) + (b[i] << b_shift);
    } else {
      for (int64_t i = 0; i < count; ++i) to[i] = Align(a[i], a_shift) + Align(b[i], b_shift);
    }
  }

  static uint32_t Centre(int32_t* __restrict values, int64_t rows, int columns,
                         int64_t* __restrict sums) {
    for (int i = 0; i < columns; ++i) sums[i] = 0;
    for (int64_t at = 0; at < rows * columns; at += columns) {
      for (int i = 0; i < columns; ++i) sums[i] += values[at + i];
    }
    for (int i = 0; i < columns; ++i) sums[i] /= rows;
    for (int64_t at = 0; at < rows * columns; at += columns) {
      for (int i = 0; i < columns; ++i) values[at + i] -= static_cast<int32_t>(sums[i]);
    }
    return Range(values, rows * columns);
  }

  template <bool kProportional, Rounding kRounding>
  static void UpdateAs(const int32_t* __restrict gradient, UpdateRule rule, StepScale scale,
                       int8_t* __restrict weights, Stretch stretch) {
    rule.proportional = kProportional;
    rule.rounding = kRounding;
    auto index = static_cast<uint32_t>(stretch.first);
    for (int64_t i = 0; i < stretch.count; ++i, ++index) {
      weights[i] = StepWeight(rule, scale, gradient[i], weights[i], index);
    }
  }

  static void UpdateWithCarry(const int32_t* __restrict gradient, UpdateRule rule, StepScale scale,
                              int8_t* __restrict weights, uint8_t* __restrict carry,
                              Stretch stretch) {
    auto index = static_cast<uint32_t>(stretch.first);
    for (int64_t i = 0; i < stretch.count; ++i, ++index) {
      weights[i] = StepWeightWithCarry(rule, scale, gradient[i], weights[i], index, carry[i]);
    }
  }

  template <bool kProportional>
  static constexpr auto UpdateFor(Rounding rounding) {
    if (rounding == Rounding::kNearest) return UpdateAs<kProportional, Rounding::kNearest>;
    if (rounding == Rounding::kStochastic) return UpdateAs<kProportional, Rounding::kStochastic>;
    return UpdateAs<kProportional, Rounding::kPseudoStochastic>;
  }

  static void Update(const int32_t* gradient, UpdateRule rule, StepScale scale, Parameter parameter,
                     Stretch stretch) {
    gradient += stretch.first;
    int8_t* weights = parameter.data + stretch.first;
    if (parameter.carry != nullptr) {
      UpdateWithCarry(gradient, rule, scale, weights, parameter.carry + stretch.first, stretch);
    } else {
      const auto update =
          rule.proportional ? UpdateFor<true>(rule.rounding) : UpdateFor<false>(rule.rounding);
      update(gradient, rule, scale, weights, stretch);
    }
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_ELEMENTWISE_H_
