#ifndef NITI_CORE_BACKEND_CPU_ISA_POOLER_H_
#define NITI_CORE_BACKEND_CPU_ISA_POOLER_H_

#include <cstdint>

#include "core/backend/cpu/isa/lanes.h"
#include "core/backend/cpu/kernels.h"

// Pooling on 16-byte vectors, which both architectures have. The template parameter
// only keeps each instruction set's copy apart.

namespace niti::cpu {

template <typename Isa>
struct Pooler {
  using Shorts = VectorOf<int16_t, 16>;

  NITI_INLINE static Bytes Load(const void* from) {
    Bytes bytes;
    __builtin_memcpy(&bytes, from, sizeof bytes);
    return bytes;
  }

  template <typename Vector>
  NITI_INLINE static void Store(void* to, Vector vector) {
    __builtin_memcpy(to, &vector, sizeof vector);
  }

  // kSide is the window's side where it is known to be square, and otherwise 0. kNarrow says that
  // one vector holds a pixel.
  template <int kSide, bool kNarrow = false>
  static void PoolAs(const int8_t* from, PoolShape s, int8_t* to, uint8_t* indices) {
    const int64_t channels = s.input.channels;
    const int64_t line = s.input.width * channels;
    const int height = kSide != 0 ? kSide : s.window.height;
    const int width = kSide != 0 ? kSide : s.window.width;
    for (int y = 0; y < s.output.height; ++y) {
      const int8_t* corner = from + line * y * s.window.stride_y;
      for (int x = 0; x < s.output.width; ++x, to += channels, indices += channels) {
        for (int64_t c = 0; c < (kNarrow ? 1 : channels); c += 16) {
          Bytes best = Load(corner + c);
          Bytes winner = {};
          for (int place = 1; place < height * width; ++place) {
            const Bytes value = Load(corner + place / width * line + place % width * channels + c);
            winner = value > best ? Bytes{} + static_cast<int8_t>(place) : winner;
            best = value > best ? value : best;
          }
          Store(to + c, best);
          Store(indices + c, winner);
        }
        corner += channels * s.window.stride_x;
      }
    }
  }

  static void Pool(const int8_t* from, PoolShape s, int8_t* to, uint8_t* indices) {
    const int side = s.window.height == s.window.width ? s.window.width : 0;
    auto pool = side == 2 ? PoolAs<2> : PoolAs<0>;
    if (side == 2 && s.input.channels <= 16) pool = PoolAs<2, true>;
    if (side == 3) pool = PoolAs<3>;
    pool(from, s, to, indices);
  }

  // Windows that tile the input exactly. Stores go in ascending order, so that what one vector
  // spills past its pixel is overwritten by the next.
  template <int kWidth, bool kNarrow = false>
  static void PoolBackwardTiled(const int8_t* from, const uint8_t* indices, PoolShape s,
                                int8_t* to) {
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
            Store(to + c, Load(from + at + c) & (Load(indices + at + c) == place));
          }
        }
      }
    }
  }

  static void MaxPoolBackward(const int8_t* __restrict from, const uint8_t* __restrict indices,
                              PoolShape s, int8_t* __restrict to) {
    const Window w = s.window;
    if (w.height == w.stride_y && w.width == w.stride_x && s.input.height % w.height == 0 &&
        s.input.width % w.width == 0) {
      auto pool_backward = w.width == 2 ? PoolBackwardTiled<2> : PoolBackwardTiled<0>;
      if (w.width == 2 && s.input.channels <= 16) pool_backward = PoolBackwardTiled<2, true>;
      pool_backward(from, indices, s, to);
      return;
    }
    Covering rows;
    for (int y = 0; y < s.input.height; ++y) {
      rows.MoveTo(y, w.height, w.stride_y, s.output.height);
      Covering columns;
      for (int x = 0; x < s.input.width; ++x, to += s.input.channels) {
        columns.MoveTo(x, w.width, w.stride_x, s.output.width);
        for (int64_t c = 0; c < s.input.channels; c += 16) {
          // The even channels and the odd ones are summed apart, as int16.
          Shorts even{};
          Shorts odd{};
          for (int row = rows.first; row < rows.end; ++row) {
            for (int column = columns.first; column < columns.end; ++column) {
              const int64_t at = (int64_t{row} * s.output.width + column) * s.input.channels + c;
              const auto place =
                  static_cast<int8_t>((y - row * w.stride_y) * w.width + x - column * w.stride_x);
              const auto won =
                  __builtin_bit_cast(Shorts, Load(from + at) & (Load(indices + at) == place));
              even += ((won & 0xFF) ^ 0x80) - 0x80;
              odd += won >> 8;
            }
          }
          Store(to + c, (Saturated(even) & 0xFF) | Saturated(odd) * 256);
        }
      }
    }
  }

  NITI_INLINE static Shorts Saturated(const Shorts& sums) {
    const Shorts top = Shorts{} + 127;
    const Shorts below = sums < top ? sums : top;
    return below > -top ? below : -top;
  }

  // The windows along one axis that cover a place.
  struct Covering {
    // From the place before.
    NITI_INLINE void MoveTo(int place, int size, int stride, int count) {
      if (end < count && end * stride == place) ++end;
      if (first < end && first * stride + size == place) ++first;
    }

    int first = 0;
    int end = 0;
  };
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ISA_POOLER_H_
