#ifndef NITI_CORE_ARITH_CODES_H_
#define NITI_CORE_ARITH_CODES_H_

#include <cstddef>
#include <cstdint>

#include "core/arith/random.h"
#include "core/arith/rounding.h"

// What a worker makes of the weights that it has trained. `key` is that of the period.

namespace niti {

inline constexpr int kMaxCode = 15;
inline constexpr int kMaxShift = 5;  // enough for the largest change, 254

// Writes one tensor's change in five bits, with stochastic rounding, and returns its shift, which
// is the smallest that will do. `tensor` counts those that train. `codes` may be `after`.
constexpr int EncodeChange(const int8_t* before, const int8_t* after, uint32_t size, RandomKey key,
                           int tensor, int8_t* codes) {
  uint32_t largest = 0;
  for (uint32_t i = 0; i < size; ++i)
    largest = Max(largest, Magnitude(int32_t{after[i] - before[i]}));
  int shift = 0;
  while (largest > uint32_t{kMaxCode} << shift) ++shift;
  const RandomKey own = key.With(Purpose::kEncode, tensor);
  for (uint32_t i = 0; i < size; ++i) {
    codes[i] = static_cast<int8_t>(
        RoundingShift(after[i] - before[i], shift, Rounding::kStochastic, own.Bits(i)));
  }
  return shift;
}

constexpr size_t PackedSize(size_t codes) { return (5 * codes + 7) / 8; }

// Five bits a code, as code + 15, the lowest bit first. It can pack in place.
constexpr void PackCodes(const int8_t* codes, size_t count, char* to) {
  uint32_t pending = 0;
  int bits = 0;
  for (size_t i = 0; i < count; ++i) {
    pending |= static_cast<uint32_t>(codes[i] + kMaxCode) << bits;
    for (bits += 5; bits >= 8; bits -= 8, pending >>= 8) *to++ = static_cast<char>(pending);
  }
  if (bits > 0) *to = static_cast<char>(pending);
}

// Carries start at random, which makes every rounding unbiased. `tensor` counts all the model's.
constexpr void WriteFirstCarries(RandomKey key, size_t tensor, uint32_t size, uint8_t* to) {
  const RandomKey own = key.With(Purpose::kCarry, tensor);
  for (uint32_t i = 0; i < size; ++i) to[i] = static_cast<uint8_t>(own.Bits(i));
}

// A weight's change with 8 fraction bits, which come from its carries.
constexpr int32_t FineChangeOf(int32_t before, int32_t after, int32_t first_carry,
                               int32_t last_carry) {
  return (after - before) * 256 + last_carry - first_carry;
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_CODES_H_
