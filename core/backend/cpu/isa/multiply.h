#ifndef NITI_CORE_BACKEND_CPU_ISA_MULTIPLY_H_
#define NITI_CORE_BACKEND_CPU_ISA_MULTIPLY_H_

#include <cstdint>

#include "core/backend/cpu/kernels.h"

// The register-blocked matrix product, written once over an instruction set `Isa`, which has:
//   Vector, kLanes, kVectors (across a panel), Rows(vectors, is_signed) (down a tile),
//   Splat, Load, Store, LoadFirst, StoreFirst, Add, Subtract,
//   Dot<is_signed>(sums, a, b), which adds each lane's four products to `sums`,
//   and optionally DotPairs, which takes two groups of two rows at a time.
// It also has StoreBytes, Pick (see BytePick), and the Widen, Lookup and MultiplyShift of lanes.h.

namespace niti::cpu {

NITI_INLINE int32_t LoadGroup(const int8_t* bytes) {
  int32_t group = 0;
  __builtin_memcpy(&group, bytes, sizeof group);
  return group;
}

template <typename Isa, bool kSigned, int kVectors>
class Multiplier {
 public:
  static void Run(const Gemm& p) {
    // An offset on A adds the same amount to every row of C: start from its negative.
    Vector start[kVectors];
    for (Vector& vector : start) vector = Isa::Splat(0);
    if (!kSigned && p.a_offset != 0) {
      const Vector offset = Isa::Splat(static_cast<int32_t>(p.a_offset * 0x01010101U));
      for (int g = 0; g < p.groups; ++g) {
#pragma GCC unroll 4
        for (int v = 0; v < kVectors; ++v) {
          start[v] = Isa::template Dot<false>(start[v], offset, LoadB(p.b + g * p.b_stride, v));
        }
      }
      for (Vector& vector : start) vector = Isa::Subtract(Isa::Splat(0), vector);
    }
    constexpr int kRows = Isa::Rows(kVectors, kSigned);
    int row = 0;
    for (; row + kRows <= p.rows; row += kRows) Tile<kRows>(p, row, start);
    for (; row + 2 <= p.rows; row += 2) Tile<2>(p, row, start);
    if (row < p.rows) Tile<1>(p, row, start);
  }

 private:
  using Vector = typename Isa::Vector;

  NITI_INLINE static Vector LoadB(const int8_t* b, int64_t vector) {
    return Isa::Load(b + vector * Isa::kLanes * kGroup);
  }

  template <int kRows>
  NITI_INLINE static void Tile(const Gemm& p, int row, const Vector* start) {
    const int8_t* a[kRows];
    Vector sums[kRows][kVectors];
#pragma GCC unroll 8
    for (int r = 0; r < kRows; ++r) {
      a[r] = p.a + p.a_rows[row + r];
      // Hides the common base, or the compiler adds it anew for every group.
      asm("" : "+r"(a[r]));
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) sums[r][v] = start[v];
    }
    const int8_t* b = p.b;
    const int32_t* group = p.a_groups;
    const int32_t* const end = group + p.groups;
    if constexpr (kRows % 2 == 0 && requires { Isa::kHasDotPairs; }) {
      Isa::template DotPairs<kRows, kVectors>(p, a, sums);
      group += p.groups & ~1;
      b += (p.groups & ~1) * p.b_stride;
    }
    for (const int64_t stride = p.b_stride; group != end; ++group, b += stride) {
      Vector columns[kVectors];
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) columns[v] = LoadB(b, v);
      const int64_t at = *group;
#pragma GCC unroll 8
      for (int r = 0; r < kRows; ++r) {
        const Vector values = Isa::Splat(LoadGroup(a[r] + at));
#pragma GCC unroll 4
        for (int v = 0; v < kVectors; ++v) {
          sums[r][v] = Isa::template Dot<kSigned>(sums[r][v], values, columns[v]);
        }
      }
    }
    const int last = p.columns - (kVectors - 1) * Isa::kLanes;
    const bool accumulate = p.accumulate;
    int32_t* const base = p.c;
    const int32_t* const c_rows = p.c_rows + row;
#pragma GCC unroll 8
    for (int r = 0; r < kRows; ++r) {
      int32_t* c = base + c_rows[r];
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v, c += Isa::kLanes) {
        const Vector sum = sums[r][v];
        if (v + 1 < kVectors || last == Isa::kLanes) {
          Isa::Store(c, accumulate ? Isa::Add(sum, Isa::Load(c)) : sum);
        } else {
          Isa::StoreFirst(c, last, accumulate ? Isa::Add(sum, Isa::LoadFirst(c, last)) : sum);
        }
      }
    }
  }
};

template <typename Isa, int kVectors = Isa::kVectors>
void Multiply(const Gemm& gemm) {
  if constexpr (kVectors > 1) {
    if (gemm.columns <= (kVectors - 1) * Isa::kLanes) {
      Multiply<Isa, kVectors - 1>(gemm);
      return;
    }
  }
  if constexpr (Isa::kHasSigned) {
    if (gemm.a_signed) {
      Multiplier<Isa, true, kVectors>::Run(gemm);
      return;
    }
  }
  Multiplier<Isa, false, kVectors>::Run(gemm);
}

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_MULTIPLY_H_
