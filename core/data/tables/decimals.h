#ifndef NITI_CORE_DATA_TABLES_DECIMALS_H_
#define NITI_CORE_DATA_TABLES_DECIMALS_H_

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <string_view>
#include <vector>

namespace niti {

// PlainNumber reads up to this many bytes past its text.
inline constexpr size_t kNumberSlack = 16;

// Eight characters in a word, so that no branch depends on a number's length. From Lemire, "Number
// Parsing at a Gigabyte per Second", 2021.
namespace eight {

static_assert(std::endian::native == std::endian::little);
inline constexpr uint64_t kOnes = 0x0101'0101'0101'0101;

// Each byte is the character's difference from `origin`, as by exclusive or.
inline uint64_t Load(const char* text, char origin) {
  uint64_t word = 0;
  std::memcpy(&word, text, sizeof word);
  return word ^ static_cast<uint8_t>(origin) * kOnes;
}

// The top bit of each byte that is above `most`.
inline uint64_t Above(uint64_t word, int most) {
  return (((word & 0x7F * kOnes) + (0x7F - most) * kOnes) | word) & 0x80 * kOnes;
}

inline int64_t ValueOf(uint64_t digits) {
  digits = (digits * (10 << 8 | 1) >> 8) & 0x00FF'00FF'00FF'00FF;
  digits = (digits * (100 << 16 | 1) >> 16) & 0x0000'FFFF'0000'FFFF;
  return static_cast<int64_t>(digits * (uint64_t{10'000} << 32 | 1) >> 32);
}

// The digits that start a text, up to eight.
struct Digits {
  explicit Digits(const char* text) {
    const uint64_t word = Load(text, '0');
    count = std::countr_zero(Above(word, 9)) / 8;
    value = ValueOf(word << (32 - 4 * count) << (32 - 4 * count));
  }

  int64_t value = 0;
  int count = 0;
};

}  // namespace eight

// Where each cell of a line ends. It reads up to kNumberSlack bytes past the line.
inline void FindEnds(std::string_view line, char delimiter, std::vector<uint32_t>& ends) {
  ends.clear();
  for (size_t first = 0; first < line.size(); first += 64) {
    const size_t count = std::min<size_t>(line.size() - first, 64);
    uint64_t bits = 0;
    for (size_t at = 0; at < count; at += 8) {
      const uint64_t tops = ~eight::Above(eight::Load(&line[first + at], delimiter), 0);
      bits |= (tops & 0x80 * eight::kOnes) * 0x0002'0408'1020'4081 >> 56 << at;
    }
    for (bits &= ~uint64_t{0} >> (64 - count); bits != 0; bits &= bits - 1)
      ends.push_back(static_cast<uint32_t>(first + std::countr_zero(bits)));
  }
  ends.push_back(static_cast<uint32_t>(line.size()));
}

// The finite number that the whole text is, as std::from_chars reads it, or NaN. No digit or point
// may follow the text.
inline double PlainNumber(const char* text, const char* end) {
  static constexpr std::array<int64_t, 9> kPowers = {
      1, 10, 100, 1000, 10'000, 100'000, 1'000'000, 10'000'000, 100'000'000};
  static constexpr std::array kSigns = {1.0, -1.0};
  const int minus = *text == '-' ? 1 : 0;
  // A double holds 15 digits exactly, so one division rounds rightly (Clinger, 1990).
  const auto quotient = [&](int64_t digits, int decimals) {
    return static_cast<double>(digits) / static_cast<double>(kPowers[decimals]) * kSigns[minus];
  };
  const ptrdiff_t length = end - text - minus;
  if (length > 0 && length <= 8) {
    const uint64_t word = eight::Load(text + minus, '0') << (64 - 8 * length);
    const uint64_t point = eight::Above(word, 9) >> 7;
    if (point == 0) return static_cast<double>(eight::ValueOf(word)) * kSigns[minus];
    // The digits before the point move up into its place.
    const uint64_t digits = word ^ point * ('.' ^ '0');
    if ((point & (point - 1)) == 0 && (digits & point * 0xFF) == 0 && length > 1) {
      return quotient(eight::ValueOf(digits + (digits & (point - 1)) * 0xFF),
                      7 - std::countr_zero(point) / 8);
    }
  } else if (length > 8 && length <= 16) {
    const eight::Digits whole(text + minus);
    const char* point = text + minus + whole.count;
    const eight::Digits part(point + 1);
    if (*point == '.' && part.count > 0 && point + 1 + part.count == end)
      return quotient(whole.value * kPowers[part.count] + part.value, part.count);
  }
  double value = 0;
  const auto [last, error] = std::from_chars(text, end, value);
  return error == std::errc() && last == end && std::isfinite(value) ? value : NAN;
}

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_DECIMALS_H_
