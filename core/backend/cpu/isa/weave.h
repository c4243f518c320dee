#ifndef NITI_CORE_BACKEND_CPU_ISA_WEAVE_H_
#define NITI_CORE_BACKEND_CPU_ISA_WEAVE_H_

#include <cstdint>
#include <utility>

#include "core/backend/cpu/isa/lanes.h"
#include "core/backend/cpu/kernels.h"

// Moving bytes into groups, and groups into panels, on vectors of kBytes. Rows that are shorter go
// to narrower vectors.

namespace niti::cpu {

template <typename Isa, int kBytes = 4 * Isa::kLanes>
class Weaver {
 public:
  using Bytes = VectorOf<int8_t, kBytes>;
  using Unsigned = VectorOf<uint8_t, kBytes>;

  static void Run(const Weave& request) {
    Weave w = request;
    if (w.from_stride == w.columns && w.to_stride == w.columns * kGroup) {
      w.columns *= w.rows;
      w.rows = 1;
    }
    if (w.columns < kBytes) return RunShort(w);
    const auto offset = static_cast<int8_t>(w.offset);
    if (offset != kClampingOffset)
      return RunWith(w, [offset](const Bytes& bytes) NITI_INLINED { return bytes ^ offset; });
    RunWith(w, [](const Bytes& bytes) NITI_INLINED {
      const Bytes top = Bytes{} + int8_t{kClampingOffset};
      const Bytes below = bytes < top ? bytes : top;
      const Bytes within = below > -top ? below : -top;
      return __builtin_bit_cast(Bytes,
                                __builtin_bit_cast(Unsigned, within) + uint8_t{kClampingOffset});
    });
  }

  template <typename Offset>
  NITI_INLINE static void RunWith(const Weave& w, const Offset& offset) {
    for (int64_t row = 0; row < w.rows; ++row) {
      const int64_t at = row * w.from_stride;
      int8_t* to = w.to + row * w.to_stride;
      for (int64_t next = 0; next < w.columns; next += kBytes) {
        const int64_t i = Min(next, w.columns - kBytes);  // the last vector overlaps the one before
        Bytes from[kGroup];
#pragma GCC unroll 4
        for (int j = 0; j < kGroup; ++j) from[j] = Dealt(offset(Load(w.from[j] + at + i)));
        StoreZipped<2>(to + i * kGroup, kBytes, Zip<1, 0>(from[0], from[1]),
                       Zip<1, 0>(from[2], from[3]));
        StoreZipped<2>(to + i * kGroup + 2 * kBytes, kBytes, Zip<1, 1>(from[0], from[1]),
                       Zip<1, 1>(from[2], from[3]));
      }
    }
  }

  // A vector's pieces of 16 bytes come from rows that are four apart, so that turning each piece's
  // four by four groups leaves whole rows of the result.
  static void Turn(const int8_t* from, int64_t from_stride, int8_t* to, int64_t to_stride, int rows,
                   int groups) {
    constexpr int kRows = kBytes / kGroup;
    const int whole = groups / 4 * 4;
    int row = 0;
    for (; row + kRows <= rows; row += kRows) {
      for (int g = 0; g < whole; g += 4) {
        Bytes v[4];
#pragma GCC unroll 4
        for (int j = 0; j < 4; ++j)
          v[j] = Gather(from + (row + j) * from_stride + g * kGroup, 4 * from_stride);
        int8_t* place = to + g * to_stride + row * kGroup;
        StoreZipped<8>(place, to_stride, Zip<4, 0>(v[0], v[1]), Zip<4, 0>(v[2], v[3]));
        StoreZipped<8>(place + 2 * to_stride, to_stride, Zip<4, 1>(v[0], v[1]),
                       Zip<4, 1>(v[2], v[3]));
      }
    }
    for (int r = 0; r < rows; ++r) {
      for (int g = r < row ? whole : 0; g < groups; ++g)
        __builtin_memcpy(to + g * to_stride + r * kGroup, from + r * from_stride + g * kGroup,
                         kGroup);
    }
  }

  // 16 bytes from each of several places.
  NITI_INLINE static Bytes Gather(const int8_t* from, int64_t stride) {
    if constexpr (kBytes == 16) {
      return Load(from);
    } else {
      using Half = Weaver<Isa, kBytes / 2>;
      return [&]<int... kI>(std::integer_sequence<int, kI...>) NITI_INLINED {
        return __builtin_shufflevector(Half::Gather(from, stride),
                                       Half::Gather(from + kBytes / 32 * stride, stride), kI...);
      }(kPlaces);
    }
  }

 private:
  static constexpr std::make_integer_sequence<int, kBytes> kPlaces{};

  NITI_INLINE static Bytes Load(const void* from) {
    Bytes bytes;
    __builtin_memcpy(&bytes, from, sizeof bytes);
    return bytes;
  }

  // Interleaves items of kSize bytes from one half of each 16 bytes, which is one instruction.
  template <int kSize, int kHalf>
  NITI_INLINE static Bytes Zip(const Bytes& a, const Bytes& b) {
    return [&]<int... kI>(std::integer_sequence<int, kI...>) NITI_INLINED {
      return __builtin_shufflevector(a, b,
                                     (kI / 16 * 16 + kHalf * 8 + kI % 16 / (2 * kSize) * kSize +
                                      kI % kSize + kI / kSize % 2 * kBytes)...);
    }(kPlaces);
  }

  template <int kSize>
  NITI_INLINE static void StoreZipped(int8_t* to, int64_t stride, const Bytes& a, const Bytes& b) {
    const Bytes low = Zip<kSize, 0>(a, b);
    const Bytes high = Zip<kSize, 1>(a, b);
    __builtin_memcpy(to, &low, kBytes);
    __builtin_memcpy(to + stride, &high, kBytes);
  }

  // Deals runs of four bytes out to the pieces of 16 in turn, which is the order that zips undo.
  NITI_INLINE static Bytes Dealt(const Bytes& bytes) {
    return [&]<int... kI>(std::integer_sequence<int, kI...>) NITI_INLINED {
      return __builtin_shufflevector(bytes, bytes,
                                     ((kI % 16 / 4 * (kBytes / 16) + kI / 16) * 4 + kI % 4)...);
    }(kPlaces);
  }

  static void RunShort(const Weave& w) {
    if constexpr (kBytes > 16) {
      Weaver<Isa, kBytes / 2>::Run(w);
    } else {
      const int8_t top = w.offset == kClampingOffset ? kClampingOffset : 127;
      for (int64_t row = 0; row < w.rows; ++row) {
        for (int64_t i = 0; i < w.columns * kGroup; ++i) {
          w.to[row * w.to_stride + i] =
              static_cast<int8_t>(Clamp(w.from[i % kGroup][row * w.from_stride + i / kGroup],
                                        static_cast<int8_t>(-top), top) +
                                  w.offset);
        }
      }
    }
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_WEAVE_H_
