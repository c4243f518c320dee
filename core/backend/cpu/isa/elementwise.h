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

  template <typename T>
  static void AlignAll(const T* __restrict from, int shift, int32_t* __restrict to, int64_t count) {
    for (int64_t i = 0; i < count; ++i) to[i] = Align(from[i], shift);
  }

  // 256 bytes sum within an int16, of which a vector holds twice as many.
  static void SumRows(const int8_t* __restrict values, int64_t rows, int columns,
                      int32_t* __restrict sums) {
    constexpr int kRows = 256;
    constexpr int kColumns = 64;
    for (int64_t first = 0; first < rows; first += kRows) {
      const int8_t* block = values + first * columns;
      const int64_t end = Min<int64_t>(kRows, rows - first) * columns;
      for (int column = 0; column < columns; column += kColumns) {
        // What is read past the last column is not used.
        int16_t part[kColumns] = {};
        for (int64_t at = column; at < end; at += columns) {
          for (int i = 0; i < kColumns; ++i)
            part[i] = static_cast<int16_t>(part[i] + block[at + i]);
        }
        for (int i = 0; i < Min(kColumns, columns - column); ++i) sums[column + i] += part[i];
      }
    }
  }

  static void Multiply(const int8_t* __restrict from, Multipliers factors, int32_t* __restrict to,
                       int channels, Stretch stretch) {
    if (const int32_t* __restrict multipliers = factors.multipliers) {
      for (int64_t at = 0; at < stretch.count; at += channels) {
        for (int c = 0; c < channels; ++c) to[at + c] = from[at + c] * multipliers[c];
      }
      return;
    }
    auto index = static_cast<uint32_t>(stretch.first);
    for (int64_t i = 0; i < stretch.count; ++i, ++index)
      to[i] = from[i] * KeptFactor(factors, index);
  }

  // PassesSix, in bytes.
  static void Relu6Backward(const int8_t* from, const int8_t* __restrict relu_output, int32_t six,
                            int8_t* to, int64_t count) {
    const auto passing = static_cast<uint8_t>(Clamp(six, 1, 128) - 1);
    for (int64_t i = 0; i < count; ++i)
      to[i] = static_cast<int8_t>(from[i] &
                                  (static_cast<uint8_t>(relu_output[i] - 1) < passing ? -1 : 0));
  }

  static void ReluBackward(const int8_t* from, const int8_t* __restrict relu_output, int8_t* to,
                           int64_t count) {
    for (int64_t i = 0; i < count; ++i)
      to[i] = static_cast<int8_t>(from[i] & (relu_output[i] > 0 ? -1 : 0));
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

  static void SumColumns(const int32_t* __restrict values, int64_t rows, int columns,
                         int64_t* __restrict sums) {
    int64_t row = 0;
    // Two values of 30 bits sum within an int32.
    for (; row + 2 <= rows; row += 2, values += 2 * columns) {
      for (int i = 0; i < columns; ++i) sums[i] += values[i] + values[columns + i];
    }
    for (int i = 0; i < columns && row < rows; ++i) sums[i] += values[i];
  }

  static uint32_t SubtractRow(int32_t* __restrict values, int64_t rows, int columns,
                              const int32_t* __restrict row) {
    for (int64_t at = 0; at < rows * columns; at += columns) {
      for (int i = 0; i < columns; ++i) values[at + i] -= row[i];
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
