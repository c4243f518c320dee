#ifndef NITI_CORE_BASE_TEXT_H_
#define NITI_CORE_BASE_TEXT_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace niti {

constexpr bool IsDigit(char c) { return c >= '0' && c <= '9'; }
bool IsOneOf(std::string_view word, std::initializer_list<std::string_view> words);
std::string Replaced(std::string_view text, std::string_view part, std::string_view with);

// The words of a name in lower case: "myTest_3.csv" has my, test, 3 and csv.
std::vector<std::string> WordsOf(std::string_view name);
bool HasWord(std::string_view name, std::initializer_list<std::string_view> words);

std::string_view Trim(std::string_view text);
std::string Lowercase(std::string_view text);

// The trimmed parts between separators. Empty text has none.
std::vector<std::string> Split(std::string_view text, char separator);

// Joins with ", ", and ends with "..." after `most` items.
std::string ListOf(std::span<const std::string> items, size_t most = 12, size_t longest = 64);

// "1 row", or "2 rows".
std::string Counted(int64_t count, std::string_view noun);

// These take the whole text or nothing, whatever the locale. Numbers are finite.
std::optional<int64_t> ParseInteger(std::string_view text);
std::optional<double> ParseNumber(std::string_view text);

// The index of the text among the choices. Throws InputError.
int ParseChoice(const std::string& text, const std::vector<std::string>& choices);

// Orders runs of digits by value, so that "2" comes before "10".
bool NaturalLess(std::string_view a, std::string_view b);

// "; did you mean 'x'?" for the choice nearest to `word`.
std::string Suggestion(std::string_view word, std::span<const std::string> choices);

bool IsUtf8(std::string_view text);

// Text from a file or a peer, made safe to print: valid UTF-8, no control characters, and short.
std::string Printable(std::string_view text, size_t most = 64);

// "1.5 MB".
std::string FormatBytes(int64_t bytes);

// "1:05", or "2:01:05".
std::string FormatSeconds(int64_t seconds);

}  // namespace niti

#endif  // NITI_CORE_BASE_TEXT_H_
