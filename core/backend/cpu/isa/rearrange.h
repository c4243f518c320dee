#ifndef NITI_CORE_BACKEND_CPU_ISA_REARRANGE_H_
#define NITI_CORE_BACKEND_CPU_ISA_REARRANGE_H_

#include <cstdint>

#include "core/backend/cpu/kernels.h"

// Weaving and pooling on 16-byte vectors, which both architectures have. The template parameter
// only keeps each instruction set's copy apart.

namespace niti::cpu {

template <typename Isa>
struct Rearrange {
  using Bytes = int8_t __attribute__((vector_size(16)));
  using Pairs = int16_t __attribute__((vector_size(16)));

  NITI_INLINE static Bytes Load(const void* from) {
    Bytes bytes;
    __builtin_memcpy(&bytes, from, sizeof bytes);
    return bytes;
  }

  template <typename Vector>
  NITI_INLINE static void Store(void* to, Vector vector) {
    __builtin_memcpy(to, &vector, sizeof vector);
  }

  NITI_INLINE static Pairs ZipLow(Bytes a, Bytes b) {
    return __builtin_bit_cast(Pairs, __builtin_shufflevector(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4,
                                                             20, 5, 21, 6, 22, 7, 23));
  }

  NITI_INLINE static Pairs ZipHigh(Bytes a, Bytes b) {
    return __builtin_bit_cast(Pairs, __builtin_shufflevector(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12,
                                                             28, 13, 29, 14, 30, 15, 31));
  }

  NITI_INLINE static void StoreZipped(int8_t* to, Pairs a, Pairs b) {
    Store(to, __builtin_shufflevector(a, b, 0, 8, 1, 9, 2, 10, 3, 11));
    Store(to + 16, __builtin_shufflevector(a, b, 4, 12, 5, 13, 6, 14, 7, 15));
  }

  static void WeaveRows(const Weave& request) {
    Weave w = request;
    if (w.from_stride == w.columns && w.to_stride == w.columns * kGroup) {
      w.columns *= w.rows;
      w.rows = 1;
    }
    for (int64_t row = 0; row < w.rows; ++row) {
      const int64_t at = row * w.from_stride;
      int8_t* to = w.to + row * w.to_stride;
      if (w.columns < 16) {
        for (int64_t i = 0; i < w.columns * kGroup; ++i) {
          to[i] = static_cast<int8_t>(w.from[i % kGroup][at + i / kGroup] ^ w.flip);
        }
        continue;
      }
      for (int64_t next = 0; next < w.columns; next += 16) {
        const int64_t i = Min(next, w.columns - 16);  // the last vector overlaps the one before
        const Bytes a = Load(w.from[0] + at + i) ^ w.flip;
        const Bytes b = Load(w.from[1] + at + i) ^ w.flip;
        const Bytes c = Load(w.from[2] + at + i) ^ w.flip;
        const Bytes d = Load(w.from[3] + at + i) ^ w.flip;
        StoreZipped(to + i * kGroup, ZipLow(a, b), ZipLow(c, d));
        StoreZipped(to + i * kGroup + 32, ZipHigh(a, b), ZipHigh(c, d));
      }
    }
  }

  // kSide is the window's side where it is known to be square, and otherwise 0. kNarrow says that
  // one vector holds a pixel.
  template <int kSide, bool kNarrow = false>
  static void PoolAs(const int8_t* from, PoolShape s, int8_t* to, uint8_t* winners) {
    const int64_t channels = s.input.channels;
    const int64_t line = s.input.width * channels;
    const int height = kSide != 0 ? kSide : s.window.height;
    const int width = kSide != 0 ? kSide : s.window.width;
    for (int y = 0; y < s.output.height; ++y) {
      const int8_t* corner = from + line * y * s.window.stride_y;
      for (int x = 0; x < s.output.width; ++x, to += channels, winners += channels) {
        for (int64_t c = 0; c < (kNarrow ? 1 : channels); c += 16) {
          Bytes best = Load(corner + c);
          Bytes winner = {};
          for (int place = 1; place < height * width; ++place) {
            const Bytes value = Load(corner + place / width * line + place % width * channels + c);
            winner = value > best ? Bytes{} + static_cast<int8_t>(place) : winner;
            best = value > best ? value : best;
          }
          Store(to + c, best);
          Store(winners + c, winner);
        }
        corner += channels * s.window.stride_x;
      }
    }
  }

  static void Pool(const int8_t* from, PoolShape s, int8_t* to, uint8_t* winners) {
    const int side = s.window.height == s.window.width ? s.window.width : 0;
    auto pool = side == 2 ? PoolAs<2> : PoolAs<0>;
    if (side == 2 && s.input.channels <= 16) pool = PoolAs<2, true>;
    if (side == 3) pool = PoolAs<3>;
    pool(from, s, to, winners);
  }

  // Windows that tile the input exactly. Stores go in ascending order, so that what one vector
  // spills past its pixel is overwritten by the next.
  template <int kWidth, bool kNarrow = false>
  static void UnpoolTiled(const int8_t* from, const uint8_t* winners, PoolShape s, int8_t* to) {
    const int64_t channels = s.input.channels;
    const int width = kWidth != 0 ? kWidth : s.window.width;
    for (int y = 0; y < s.input.height; ++y) {
      const auto first_place = static_cast<int8_t>(y % s.window.height * width);
      const Bytes first = Bytes{} + first_place;
      int64_t at = channels * s.output.width * (y / s.window.height);
      for (int x = 0; x < s.output.width; ++x, at += channels) {
        Bytes place = first;
        for (int i = 0; i < width; ++i, to += channels, place += 1) {
          for (int64_t c = 0; c < (kNarrow ? 1 : channels); c += 16) {
            Store(to + c, Load(from + at + c) & (Load(winners + at + c) == place));
          }
        }
      }
    }
  }

  static void Unpool(const int8_t* __restrict from, const uint8_t* __restrict winners, PoolShape s,
                     int16_t* __restrict sums, int8_t* __restrict to) {
    const Window w = s.window;
    if (w.height == w.stride_y && w.width == w.stride_x && s.input.height % w.height == 0 &&
        s.input.width % w.width == 0) {
      auto unpool = w.width == 2 ? UnpoolTiled<2> : UnpoolTiled<0>;
      if (w.width == 2 && s.input.channels <= 16) unpool = UnpoolTiled<2, true>;
      unpool(from, winners, s, to);
      return;
    }
    const int64_t channels = s.input.channels;
    const int64_t size = channels * s.input.height * s.input.width;
    __builtin_memset(sums, 0, size * sizeof *sums);
    for (int y = 0; y < s.output.height; ++y) {
      for (int x = 0; x < s.output.width; ++x, from += channels, winners += channels) {
        for (int place = 0; place < w.height * w.width; ++place) {
          const int pixel =
              (y * w.stride_y + place / w.width) * s.input.width + x * w.stride_x + place % w.width;
          int16_t* sum = sums + pixel * channels;
          for (int64_t c = 0; c < channels; ++c) {
            sum[c] = static_cast<int16_t>(sum[c] + (from[c] & (winners[c] == place ? -1 : 0)));
          }
        }
      }
    }
    for (int64_t i = 0; i < size; ++i) to[i] = SaturateToInt8(sums[i]);
  }
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_REARRANGE_H_
