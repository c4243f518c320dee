#include "tests/core/emulated_kernels.h"

#include <array>
#include <cstring>

#include "core/backend/cpu/isa/make_kernels.h"
#include "core/backend/cpu/isa/vnni.h"

namespace niti {
namespace {

template <typename Layout, int kWidth>
struct Emulated : Layout {
  using Vector = std::array<uint32_t, kWidth>;
  static constexpr int kLanes = kWidth;

  static Vector Splat(int32_t value) {
    Vector vector;
    vector.fill(value);
    return vector;
  }

  static Vector Add(Vector a, const Vector& b) {
    for (int i = 0; i < kLanes; ++i) a[i] += b[i];
    return a;
  }

  static Vector Subtract(Vector a, const Vector& b) {
    for (int i = 0; i < kLanes; ++i) a[i] -= b[i];
    return a;
  }

  static Vector LoadFirst(const void* from, int count) {
    Vector vector{};
    std::memcpy(vector.data(), from, count * sizeof(int32_t));
    return vector;
  }

  static void StoreFirst(void* to, int count, const Vector& value) {
    std::memcpy(to, value.data(), count * sizeof(int32_t));
  }
  static Vector Load(const void* from) { return LoadFirst(from, kLanes); }
  static void Store(void* to, const Vector& value) { StoreFirst(to, kLanes, value); }

  static Vector Widen(const int8_t* from) {
    Vector vector;
    for (int i = 0; i < kLanes; ++i) vector[i] = static_cast<uint32_t>(int32_t{from[i]});
    return vector;
  }

  static Vector Lookup(const int32_t* table, Vector indices) {
    for (uint32_t& index : indices) index = table[static_cast<int32_t>(index)];
    return indices;
  }

  static cpu::Bytes Pick(const int8_t* from, const int8_t* places) {
    cpu::Bytes picked{};
    for (int i = 0; i < 16; ++i) picked[i] = places[i] < 0 ? int8_t{0} : from[places[i]];
    return picked;
  }

  template <int kShift>
  static Vector MultiplyShift(Vector a, const Vector& b, int64_t nudge) {
    for (int i = 0; i < kLanes; ++i)
      a[i] = (int64_t{static_cast<int32_t>(a[i])} * static_cast<int32_t>(b[i]) + nudge) >> kShift;
    return a;
  }

  static void StoreBytes(int8_t* to, const Vector (&vectors)[4], int8_t floor) {
    for (const Vector& vector : vectors) {
      for (const uint32_t value : vector)
        *to++ = static_cast<int8_t>(Clamp<int32_t>(static_cast<int32_t>(value), floor, 127));
    }
  }

  // vpdpbusd: unsigned bytes of a times signed bytes of b, with a sum that wraps.
  template <bool kSigned>
  [[gnu::noinline]] static Vector Dot(Vector sums, const Vector& a, const Vector& b) {
    for (int shift = 0; shift < 32; shift += 8) {
      for (int i = 0; i < kLanes; ++i)
        sums[i] += static_cast<uint8_t>(a[i] >> shift) * static_cast<int8_t>(b[i] >> shift);
    }
    return sums;
  }
};

struct Emulated256 : Emulated<cpu::Vnni256, 8> {};
struct Emulated512 : Emulated<cpu::Vnni512, 16> {};

constexpr cpu::Kernels kEmulated256 = cpu::MakeKernels<Emulated256>();
constexpr cpu::Kernels kEmulated512 = cpu::MakeKernels<Emulated512>();

}  // namespace

std::vector<cpu::InstructionSet> EmulatedSets() {
  return {{"emulated-avx-vnni", &kEmulated256, true},
          {"emulated-avx512-vnni", &kEmulated512, true}};
}

}  // namespace niti
