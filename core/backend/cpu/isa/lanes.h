#ifndef NITI_CORE_BACKEND_CPU_ISA_LANES_H_
#define NITI_CORE_BACKEND_CPU_ISA_LANES_H_

#include <cstdint>

#include "core/arith/bits.h"

namespace niti::cpu {

template <typename T, int kBytes>
struct SizedVector {
  // NOLINTNEXTLINE(modernize-use-using): GCC drops a size that depends on a template from an alias
  typedef T Type __attribute__((vector_size(kBytes)));
};
template <typename T, int kBytes>
using VectorOf = typename SizedVector<T, kBytes>::Type;

using Bytes = VectorOf<int8_t, 16>;

// An instruction set's vectors as int32 lanes, with the operators of C++. Loads take a whole
// vector, which every buffer has the slack for.
template <typename Isa>
struct Lanes {
  static constexpr int kLanes = Isa::kLanes;
  using Ints = VectorOf<int32_t, 4 * kLanes>;
  using Words = VectorOf<uint32_t, 4 * kLanes>;

  NITI_INLINE static Ints Load(const int32_t* from) {
    Ints values;
    __builtin_memcpy(&values, from, sizeof values);
    return values;
  }
  NITI_INLINE static Ints Load(const int8_t* from) { return Of(Isa::Widen(from)); }
  NITI_INLINE static void Store(int32_t* to, const Ints& values) {
    __builtin_memcpy(to, &values, sizeof values);
  }

  NITI_INLINE static Ints Least(const Ints& a, const Ints& b) { return a < b ? a : b; }
  NITI_INLINE static Ints Most(const Ints& a, const Ints& b) { return a > b ? a : b; }
  NITI_INLINE static Ints Abs(const Ints& a) { return a < 0 ? -a : a; }

  NITI_INLINE static Ints Lookup(const int32_t* table, const Ints& indices) {
    return Of(Isa::Lookup(table, Native(indices)));
  }

  // The low 32 bits of (a * b + nudge) >> kShift, which is worked out in 64.
  template <int kShift>
  NITI_INLINE static Ints MultiplyShift(const Ints& a, const Ints& b, int64_t nudge = 0) {
    return Of(Isa::template MultiplyShift<kShift>(Native(a), Native(b), nudge));
  }

  // For arithmetic that may overflow, as it can in lanes that are not used.
  NITI_INLINE static Words Wrapping(const Ints& values) {
    return __builtin_bit_cast(Words, values);
  }
  NITI_INLINE static Ints Wrapped(const Words& values) { return __builtin_bit_cast(Ints, values); }

  // RoundingShift, to nearest.
  NITI_INLINE static Ints ShiftToNearest(const Ints& values, int shift) {
    const Words signs = Wrapping(values >> 31);
    const Words magnitudes = (Wrapping(values) ^ signs) - signs;
    return Wrapped((((magnitudes + (1U << shift >> 1)) >> shift) ^ signs) - signs);
  }

  // Stores values(i) at to + i for each vector of the `count`. It may spoil what follows them, up
  // to `end`, because a store of part of a vector is slow.
  template <typename Values>
  NITI_INLINE static void Fill(int32_t* to, int64_t count, const int32_t* end,
                               const Values& values) {
    const int64_t whole = Min<int64_t>(count, end - to - kLanes + 1);
    int64_t i = 0;
    for (; i < whole; i += kLanes) Store(to + i, values(i));
    if (i < count) Isa::StoreFirst(to + i, static_cast<int>(count - i), Native(values(i)));
  }

  // Stores function(the values at from + i, i) at to + i, and touches nothing past the `count`.
  template <typename Function>
  NITI_INLINE static void Map(const int32_t* from, int32_t* to, int64_t count,
                              const Function& function) {
    int64_t i = 0;
#pragma GCC unroll 2
    for (; i + kLanes <= count; i += kLanes) Store(to + i, function(Load(from + i), i));
    if (const auto rest = static_cast<int>(count - i); rest > 0)
      Isa::StoreFirst(to + i, rest, Native(function(Of(Isa::LoadFirst(from + i, rest)), i)));
  }

  NITI_INLINE static Ints Of(const typename Isa::Vector& vector) {
    return __builtin_bit_cast(Ints, vector);
  }
  NITI_INLINE static typename Isa::Vector Native(const Ints& values) {
    return __builtin_bit_cast(typename Isa::Vector, values);
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_LANES_H_
