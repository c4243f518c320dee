#ifndef NITI_CORE_DEVICE_INPUT_H_
#define NITI_CORE_DEVICE_INPUT_H_

#include <cstdint>

#include "core/arith/bits.h"

// How raw values become int8, in niti's readers and in exported models alike. It needs no library.

namespace niti {

static_assert(sizeof(double) == 8, "niti scales its inputs in 64-bit doubles");

constexpr double PowerOfTwo(int exponent) {
  double power = 1;
  for (; exponent > 0; --exponent) power *= 2;
  for (; exponent < 0; ++exponent) power /= 2;
  return power;
}

// Rounds a value in units, with halves away from zero. NaN is 0. Compressing is the reverse of
// Expanded.
NITI_INLINE constexpr int8_t InputOf(double units, bool compresses) {
  double size = __builtin_fabs(units);
  if (compresses && size > 64) size = 128 - 4096 / size;
  const double rounded = size >= 0 ? Min(size, 127.0) + 0.5 : 0;
  return static_cast<int8_t>(__builtin_copysign(rounded, units));
}

// The least at which this many deviations are within 128 units, so that at most the last unit
// saturates.
constexpr int InputExponentFor(double largest) {
  constexpr int kWidest = 20;
  int exponent = -kWidest;
  double most = PowerOfTwo(7 - kWidest);
  for (; exponent < kWidest && largest > most; ++exponent) most *= 2;
  return exponent;
}

struct InputScaling {
  // at(i) gives a sample's raw values, which a float must hold exactly. Returns its exponent.
  template <typename At>
  int Encode(const At& at, int8_t* to) const {
    const int own = ExponentOf(at);
    for (int c = 0; c < channels; ++c) {
      const double scale = PowerOfTwo(-own) / deviations[c];
      for (int i = c; i < size; i += channels)
        to[i] = InputOf((at(i) - means[c]) * scale, compresses);
    }
    return own;
  }

  // The same, but with each of a channel's 256 values scaled only once.
  int EncodeBytes(const uint8_t* bytes, int8_t* to) const {
    const int own = ExponentOf([bytes](int i) { return bytes[i]; });
    for (int c = 0; c < channels; ++c) {
      const double scale = PowerOfTwo(-own) / deviations[c];
      int8_t table[256];
      for (int byte = 0; byte < 256; ++byte)
        table[byte] = InputOf((byte - means[c]) * scale, compresses);
      for (int i = c; i < size; i += channels) to[i] = table[bytes[i]];
    }
    return own;
  }

  template <typename At>
  int ExponentOf(const At& at) const {
    if (!has_own_exponents) return exponent;
    double largest = 0;
    for (int c = 0; c < channels; ++c) {
      // Comparisons pass over a NaN. Only the two extremes are then scaled.
      float low = __builtin_inff();
      float high = -low;
      for (int i = c; i < size; i += channels) {
        const auto value = static_cast<float>(at(i));
        low = value < low ? value : low;
        high = value > high ? value : high;
      }
      largest = Max(largest, Max(high - means[c], means[c] - low) / deviations[c]);
    }
    return InputExponentFor(largest);
  }

  int size;
  int channels;
  const double* means;  // of each channel
  const double* deviations;
  bool compresses;
  bool has_own_exponents;  // each sample has, as an imported network's do
  int exponent;            // otherwise
};

}  // namespace niti

#endif  // NITI_CORE_DEVICE_INPUT_H_
