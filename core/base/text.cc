#include "core/base/text.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <numeric>

#include "core/base/error.h"

namespace niti {
namespace {

template <typename T>
std::optional<T> ParseWhole(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  T value{};
  const char* last = std::to_address(text.end());
  const auto [end, error] = std::from_chars(std::to_address(text.begin()), last, value);
  if (error != std::errc() || end != last) return std::nullopt;
  return value;
}

size_t EditDistance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char c : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j <= b.size(); ++j) {
      const size_t replaced = diagonal + (c == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

// The length of the UTF-8 character that starts the text, or 0 if it is malformed.
size_t CharacterLength(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text[0]);
  const size_t length = std::countl_one(lead);
  if (length == 0) return 1;
  if (length == 1 || length > 4 || length > text.size()) return 0;
  uint32_t code = lead & (0x7FU >> length);
  for (size_t i = 1; i < length; ++i) {
    if ((text[i] & 0xC0) != 0x80) return 0;
    code = code << 6 | (text[i] & 0x3F);
  }
  const uint32_t least = length == 2 ? 0x80 : 1U << (5 * length - 4);
  return code < least || code > 0x10FFFF || code >> 11 == 0x1B ? 0 : length;
}

// Removes and returns the run of digits, or the one other character, that starts the text.
std::string_view TakeToken(std::string_view& text) {
  const size_t digits = std::ranges::find_if_not(text, IsDigit) - text.begin();
  const std::string_view token = text.substr(0, std::max<size_t>(digits, 1));
  text.remove_prefix(token.size());
  return token;
}

}  // namespace

bool IsOneOf(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::find(words, word) != words.end();
}

std::string Replaced(std::string_view text, std::string_view part, std::string_view with) {
  std::string result;
  for (size_t at = text.find(part); at != std::string_view::npos; at = text.find(part)) {
    result.append(text.substr(0, at)).append(with);
    text.remove_prefix(at + part.size());
  }
  return result.append(text);
}

std::vector<std::string> WordsOf(std::string_view name) {
  std::string spaced;
  char before = 0;
  for (const char c : name) {
    if (before >= 'a' && before <= 'z' && c >= 'A' && c <= 'Z') spaced += ' ';
    spaced += (c & 0x80) == 0 && std::isalnum(c) == 0 ? ' ' : c;
    before = c;
  }
  std::vector<std::string> words = Split(Lowercase(spaced), ' ');
  std::erase(words, "");
  return words;
}

bool HasWord(std::string_view name, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(WordsOf(name),
                             [&](const std::string& word) { return IsOneOf(word, words); });
}

std::string_view Trim(std::string_view text) {
  const size_t first = text.find_first_not_of(" \t\r\n");
  if (first == std::string_view::npos) return "";
  return text.substr(first, text.find_last_not_of(" \t\r\n") + 1 - first);
}

std::string Lowercase(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c += 'a' - 'A';
  }
  return lower;
}

std::vector<std::string> Split(std::string_view text, char separator) {
  std::vector<std::string> parts;
  for (size_t start = 0; !text.empty() && start <= text.size();) {
    const size_t end = std::min(text.find(separator, start), text.size());
    parts.emplace_back(Trim(text.substr(start, end - start)));
    start = end + 1;
  }
  return parts;
}

std::string ListOf(std::span<const std::string> items, size_t most, size_t longest) {
  std::string list;
  for (size_t i = 0; i < std::min(items.size(), most); ++i)
    list += (i > 0 ? ", " : "") + Printable(items[i], longest);
  return items.size() > most ? list + ", ..." : list;
}

std::string Counted(int64_t count, std::string_view noun) {
  return Concat(count, " ", noun, count == 1 ? "" : "s");
}

std::optional<int64_t> ParseInteger(std::string_view text) { return ParseWhole<int64_t>(text); }

std::optional<double> ParseNumber(std::string_view text) {
  const std::optional<double> number = ParseWhole<double>(text);
  return number && std::isfinite(*number) ? number : std::nullopt;
}

bool NaturalLess(std::string_view a, std::string_view b) {
  while (!a.empty() && !b.empty()) {
    const std::string_view x = TakeToken(a);
    const std::string_view y = TakeToken(b);
    if (x == y) continue;
    return IsDigit(x[0]) && IsDigit(y[0]) && x.size() != y.size() ? x.size() < y.size() : x < y;
  }
  return a.size() < b.size();
}

std::string Suggestion(std::string_view word, std::span<const std::string> choices) {
  if (choices.empty()) return "";
  const auto distance = [&](const std::string& choice) {
    return EditDistance(word.substr(0, 64), choice);
  };
  return "; did you mean '" + Printable(*std::ranges::min_element(choices, {}, distance)) + "'?";
}

bool IsUtf8(std::string_view text) {
  while (!text.empty()) {
    const size_t length = CharacterLength(text);
    if (length == 0) return false;
    text.remove_prefix(length);
  }
  return true;
}

std::string Printable(std::string_view text, size_t most) {
  std::string shown;
  while (!text.empty() && shown.size() < most) {
    const size_t length = CharacterLength(text);
    const auto lead = static_cast<uint8_t>(text[0]);
    const bool control = lead < 0x20 || lead == 0x7F || (length == 2 && text < "\xC2\xA0");
    shown += length == 0 || control ? "?" : text.substr(0, length);
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return text.empty() ? shown : shown + "...";
}

std::string FormatBytes(int64_t bytes) {
  auto size = static_cast<double>(bytes);
  if (bytes < 1000) return fmt::format("{} B", bytes);
  for (const char* unit : {"kB", "MB", "GB"}) {
    size /= 1000;
    if (size < 999.95) return fmt::format("{:.1f} {}", size, unit);
  }
  return fmt::format("{:.1f} TB", size / 1000);
}

std::string FormatSeconds(int64_t seconds) {
  if (seconds < 3600) return fmt::format("{}:{:02}", seconds / 60, seconds % 60);
  return fmt::format("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
}

int ParseChoice(const std::string& text, const std::vector<std::string>& choices) {
  const auto match = std::ranges::find(choices, text);
  if (match == choices.end())
    throw InputError("'", Printable(text), "' is not one of: ", ListOf(choices, choices.size()));
  return static_cast<int>(match - choices.begin());
}

}  // namespace niti
