#ifndef NITI_CORE_DATA_TABLES_DECIMALS_H_
#define NITI_CORE_DATA_TABLES_DECIMALS_H_

#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace niti {

// PlainNumber reads up to this many bytes past its text.
inline constexpr size_t kNumberSlack = 16;

// The digits that start a text, up to eight. It has no branch, which lengths would make hard to
// predict. From Lemire, "Number Parsing at a Gigabyte per Second", 2021.
struct Digits {
  explicit Digits(const char* text) {
    constexpr uint64_t kOnes = 0x0101'0101'0101'0101;
    static_assert(std::endian::native == std::endian::little);
    std::memcpy(&value, text, sizeof value);
    value ^= '0' * kOnes;
    count = std::countr_zero((((value & 0x7F * kOnes) + 0x76 * kOnes) | value) & 0x80 * kOnes) / 8;
    value = value << (32 - 4 * count) << (32 - 4 * count);
    value = (value * (10 << 8 | 1) >> 8) & 0x00FF'00FF'00FF'00FF;
    value = (value * (100 << 16 | 1) >> 16) & 0x0000'FFFF'0000'FFFF;
    value = value * (uint64_t{10'000} << 32 | 1) >> 32;
  }

  uint64_t value = 0;
  int count = 0;
};

// The finite number that the whole text is, as std::from_chars reads it, or NaN. No digit or point
// may follow the text.
inline double PlainNumber(const char* text, const char* end) {
  static constexpr std::array<int64_t, 9> kPowers = {
      1, 10, 100, 1000, 10'000, 100'000, 1'000'000, 10'000'000, 100'000'000};
  static constexpr std::array kSigns = {1.0, -1.0};
  const int minus = *text == '-' ? 1 : 0;
  if (end - text <= 16) {
    const Digits whole(text + minus);
    const char* point = text + minus + whole.count;
    if (point == end && whole.count > 0) return static_cast<double>(whole.value) * kSigns[minus];
    const Digits part(point + 1);
    // A double holds 15 digits exactly, so one division rounds rightly (Clinger, 1990).
    if (*point == '.' && part.count > 0 && point + 1 + part.count == end) {
      const int64_t power = kPowers[part.count];
      return static_cast<double>(static_cast<int64_t>(whole.value * power + part.value)) /
             static_cast<double>(power) * kSigns[minus];
    }
  }
  double value = 0;
  const auto [last, error] = std::from_chars(text, end, value);
  return error == std::errc() && last == end && std::isfinite(value) ? value : NAN;
}

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_DECIMALS_H_
