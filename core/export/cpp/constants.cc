#include "core/export/cpp/constants.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {
namespace {

void AppendEscape(char byte, std::string& text) {
  const auto code = static_cast<uint8_t>(byte);
  text += {'\\', static_cast<char>('0' + code / 64), static_cast<char>('0' + code / 8 % 8),
           static_cast<char>('0' + code % 8)};
}

std::string StringLiteral(const std::string& text) {
  std::string literal = "\"";
  for (const char c : text) {
    const bool is_letter = (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
    if (is_letter || IsDigit(c) || std::string_view(" _-.=").find(c) != std::string_view::npos) {
      literal += c;
    } else {
      AppendEscape(c, literal);
    }
  }
  return literal + '"';
}

}  // namespace

std::pair<std::string, bool> ConstantSource::NameFor(const std::string& contents) {
  const auto [entry, is_new] = numbers_.emplace(Sha256({contents}), numbers_.size());
  return {Concat("kConstant", entry->second), is_new};
}

// A compiler takes a string far faster than a list of numbers.
void ConstantSource::Bytes(const std::string& name, std::string_view bytes, int alignment) {
  constexpr size_t kInLine = 24;
  if (alignment > 1) text_ += Concat("alignas(", alignment, ") ");
  text_ += Concat("constexpr char ", name, "[] =");
  for (size_t at = 0; at == 0 || at < bytes.size(); at += kInLine) {
    text_ += "\n  \"";
    for (const char byte : bytes.substr(at, kInLine)) AppendEscape(byte, text_);
    text_ += '"';
  }
  Line(";");
  Count(std::ssize(bytes));
}

void ConstantSource::Array(const std::string& declaration, std::span<const std::string> items) {
  constexpr size_t kLongestLine = 100;
  std::string line = Concat("constexpr ", declaration, "[] = {", items.empty() ? "{}" : "");
  for (const std::string& item : items) {
    if (line.size() + item.size() + 2 > kLongestLine) Line(std::exchange(line, " "));
    line += Concat(line.ends_with('{') ? "" : " ", item, &item == &items.back() ? "" : ",");
  }
  Line(line + "};");
}

void ConstantSource::Integers(const std::string& name, const char* type, int size,
                              std::span<const int32_t> values) {
  std::vector<std::string> items(values.size());
  std::ranges::transform(values, items.begin(), [](int32_t value) { return Concat(value); });
  Array(Concat(type, " ", name), items);
  Count(size * std::ssize(values));
}

// In hexadecimal, which is exact.
void ConstantSource::Doubles(const std::string& name, std::span<const double> values) {
  std::vector<std::string> items(values.size());
  std::ranges::transform(values, items.begin(),
                         [](double value) { return fmt::format("{:a}", value); });
  Array("double " + name, items);
  Count(8 * std::ssize(values));
}

void ConstantSource::Texts(const std::string& name, std::span<const std::string> texts) {
  std::vector<std::string> items(texts.size());
  std::ranges::transform(texts, items.begin(), StringLiteral);
  Array("const char* " + name, items);
  for (const std::string& text : texts) Count(std::ssize(text) + 5);
}

}  // namespace niti
