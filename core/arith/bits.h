#ifndef NITI_CORE_ARITH_BITS_H_
#define NITI_CORE_ARITH_BITS_H_

#include <cstdint>

// Everything in core/arith is compiled once for each instruction set and for the GPU. Forced
// inlining keeps the linker from handing one instruction set's copy to another.
#ifdef __CUDACC__
#define NITI_INLINE __host__ __device__ __forceinline__
#else
#define NITI_INLINE [[gnu::always_inline]] inline
#endif
// The same for a lambda.
#define NITI_INLINED __attribute__((always_inline))

namespace niti {

// Fractional settings are whole numbers of millionths, so that no float reaches training.
inline constexpr int64_t kMillion = 1'000'000;

// How many products of two int8 values an int32 can sum.
inline constexpr int64_t kMaxInt32Terms = 133144;

template <typename T>
NITI_INLINE constexpr T Min(T a, T b) {
  return b < a ? b : a;
}

template <typename T>
NITI_INLINE constexpr T Max(T a, T b) {
  return a < b ? b : a;
}

template <typename T>
NITI_INLINE constexpr T Clamp(T value, T low, T high) {
  return Min(Max(value, low), high);
}

// The most negative value of the type never occurs: every tensor's range is symmetric.
NITI_INLINE constexpr uint32_t Magnitude(int32_t value) {
  return static_cast<uint32_t>(value < 0 ? -value : value);
}

NITI_INLINE constexpr uint64_t Magnitude(int64_t value) {
  return static_cast<uint64_t>(value < 0 ? -value : value);
}

NITI_INLINE constexpr int32_t WithSignOf(int32_t value, uint32_t magnitude) {
  return value < 0 ? -static_cast<int32_t>(magnitude) : static_cast<int32_t>(magnitude);
}

// The paper's effective bit width: 0 for 0, 7 for 127, 8 for 128. A tensor's width is that of the
// bitwise OR of its magnitudes, which the code calls its range.
NITI_INLINE constexpr int BitWidth(uint64_t magnitude) {
#ifdef __CUDA_ARCH__
  if (!__builtin_is_constant_evaluated()) return 64 - __clzll(static_cast<int64_t>(magnitude));
  int width = 0;
  while (width < 64 && magnitude >> width != 0) ++width;
  return width;
#else
  return magnitude == 0 ? 0 : 64 - __builtin_clzll(magnitude);
#endif
}

NITI_INLINE constexpr int8_t SaturateToInt8(int32_t value) {
  return static_cast<int8_t>(Clamp<int32_t>(value, -127, 127));
}

// The largest integer whose square is at most `value`.
NITI_INLINE constexpr uint64_t FloorSqrt(uint64_t value) {
  uint64_t root = 0;
  for (uint64_t bit = uint64_t{1} << (Max(BitWidth(value), 1) - 1) / 2; bit != 0; bit >>= 1)
    root += (root + bit) * (root + bit) <= value ? bit : 0;
  return root;
}

}  // namespace niti

#endif  // NITI_CORE_ARITH_BITS_H_
