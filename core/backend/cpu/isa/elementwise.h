#ifndef NITI_CORE_BACKEND_CPU_ISA_ELEMENTWISE_H_
#define NITI_CORE_BACKEND_CPU_ISA_ELEMENTWISE_H_

#include <cstdint>

#include "core/backend/cpu/isa/lanes.h"
#include "core/backend/cpu/kernels.h"

// Loops over core/arith that the compiler vectorises. The template parameter only keeps each
// instruction set's copy apart.

namespace niti::cpu {

template <typename Isa>
struct Elementwise {
  using L = Lanes<Isa>;
  using Ints = typename L::Ints;

  static void AddOffset(const int8_t* __restrict from, int offset, int8_t* __restrict to,
                        int64_t count) {
    const auto high = static_cast<int8_t>(Min(offset, 127));
    const auto low = static_cast<int8_t>(-high);
    for (int64_t i = 0; i < count; ++i)
      to[i] = static_cast<int8_t>(Clamp(from[i], low, high) + offset);
  }

  static int64_t FindBeyond(const int8_t* values, int limit, int64_t count) {
    constexpr int kBytes = 4 * Isa::kLanes;
    using Unsigned = VectorOf<uint8_t, kBytes>;
    using Longs = VectorOf<uint64_t, kBytes>;
    const auto raised = [=](int64_t at) NITI_INLINED {
      Unsigned bytes;
      __builtin_memcpy(&bytes, values + at, kBytes);
      return bytes + static_cast<uint8_t>(limit);
    };
    const auto most = [](const Unsigned& a, const Unsigned& b)
                          NITI_INLINED { return a > b ? a : b; };
    const auto excess = [=](const Unsigned& bytes) NITI_INLINED {
      const Unsigned top = Unsigned{} + static_cast<uint8_t>(2 * limit);
      return __builtin_bit_cast(Longs, most(bytes, top) - top);
    };
    int64_t at = 0;
    for (; at + 4 * kBytes <= count; at += 4 * kBytes) {
      const Longs found = excess(most(most(raised(at), raised(at + kBytes)),
                                      most(raised(at + 2 * kBytes), raised(at + 3 * kBytes))));
      uint64_t any = 0;
      for (int i = 0; i < kBytes / 8; ++i) any |= found[i];
      if (any != 0) break;
    }
    for (; at + kBytes <= count; at += kBytes) {
      const Longs found = excess(raised(at));
      for (int i = 0; i < kBytes / 8; ++i) {
        if (found[i] != 0) return at + 8 * i + __builtin_ctzll(found[i]) / 8;
      }
    }
    while (at < count && values[at] >= -limit && values[at] <= limit) ++at;
    return at;
  }

  static void AddMultiple(const int8_t* from, int32_t factor, int32_t* to, int64_t count) {
    L::Map(to, to, count, [=](const Ints& sums, int64_t i) NITI_INLINED {
      return L::Wrapped(L::Wrapping(sums) + L::Wrapping(L::Load(from + i) * factor));
    });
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
                       int64_t period, Stretch stretch) {
    if (const int32_t* __restrict multipliers = factors.multipliers) {
      for (int64_t at = 0; at < stretch.count; at += period) {
        L::Map(multipliers, to + at, Min(period, stretch.count - at),
               [=](const Ints& own, int64_t i)
                   NITI_INLINED { return L::Load(from + at + i) * own; });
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
      L::Fill(to, count, to + count, [=](int64_t i) NITI_INLINED {
        return L::Load(a + i) * (1 << a_shift) + L::Load(b + i) * (1 << b_shift);
      });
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
