#ifndef NITI_CORE_ARITH_RANDOM_H_
#define NITI_CORE_ARITH_RANDOM_H_

#include <cstdint>
#if __has_include(<string_view>)
#include <string_view>
#endif

#include "core/arith/bits.h"

namespace niti {

// What random bits are for. The numbers are part of the arithmetic: never change one.
enum class Purpose : uint8_t {
  kInitialise = 1,
  kWorker = 2,
  kShuffle = 3,
  kStep = 4,
  kActivation = 5,
  kInputGradient = 6,
  kUpdate = 7,
  kDropout = 8,
  kLoss = 9,
  kAugment = 10,
  kCarry = 11,
  kEncode = 12,
  kPartition = 13,
  kSample = 14,
  kSplit = 15,
  kProximal = 16,
  kJunction = 17,
  kScaledGradient = 18,
};

// Names a set of random bits. Bits are a hash of the key and an index, never a stream, so they do
// not depend on which thread or device asks for them, or in which order.
struct RandomKey {
  uint64_t state = 0;

  // A key for one part of what this key names (the SplitMix64 finaliser).
  NITI_INLINE constexpr RandomKey With(uint64_t part) const {
    uint64_t x = state + (part + 1) * 0x9E3779B97F4A7C15U;
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9U;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBU;
    return {x ^ (x >> 31)};
  }

  NITI_INLINE constexpr RandomKey With(Purpose purpose, uint64_t part = 0) const {
    return With(static_cast<uint64_t>(purpose)).With(part);
  }

#if __has_include(<string_view>)  // a microcontroller may have no C++ library
  constexpr RandomKey WithText(std::string_view text) const {
    RandomKey key = With(text.size());
    for (const char c : text) key = key.With(static_cast<uint8_t>(c));
    return key;
  }
#endif

  // 32 bits for an element. Only 32-bit operations, so that it vectorises.
  NITI_INLINE constexpr uint32_t Bits(uint32_t index) const { return BitsOf(index); }

  // The same for a uint32, or for a vector of them.
  template <typename Words>
  NITI_INLINE constexpr Words BitsOf(const Words& index) const {
    const Words x = index + static_cast<uint32_t>(state);
    return Mixed((x ^ (x >> 16)) * kFirstFactor);
  }

  // The second half of that.
  static constexpr uint32_t kFirstFactor = 0x7FEB352DU;
  template <typename Words>
  NITI_INLINE constexpr Words Mixed(const Words& product) const {
    Words x = product ^ static_cast<uint32_t>(state >> 32);
    x = (x ^ (x >> 15)) * 0x846CA68BU;
    return x ^ (x >> 16);
  }

  // A number in [0, bound).
  NITI_INLINE constexpr uint32_t Below(uint32_t index, uint32_t bound) const {
    return static_cast<uint32_t>((uint64_t{Bits(index)} * bound) >> 32);
  }
};

NITI_INLINE constexpr RandomKey SeedKey(uint64_t seed) { return RandomKey{}.With(seed); }

// Dropout keeps half of the elements.
NITI_INLINE constexpr bool DropoutKeeps(RandomKey key, uint32_t index) {
  return key.Bits(index) >> 31 != 0;
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_RANDOM_H_
