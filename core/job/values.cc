#include "core/job/values.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {

int64_t ParseFixed(const std::string& text, int64_t unit, int64_t least, int64_t most) {
  const bool percent = unit == kMillion && text.ends_with('%');
  std::optional<int64_t> value = unit == 1 ? ParseInteger(text) : std::nullopt;
  if (const std::optional<double> number =
          ParseNumber(percent ? text.substr(0, text.size() - 1) : text);
      number && unit > 1) {
    const double scaled = *number * static_cast<double>(percent ? unit / 100 : unit);
    // A value too small to hold must not turn into zero, which often means "off".
    if (std::abs(scaled) < 1e15 && (scaled == 0 || std::abs(scaled) >= 0.5))
      value = std::llround(scaled);
  }
  if (!value || *value < least || *value > most) {
    throw InputError("'", Printable(text), "' is not a ", unit == 1 ? "whole number" : "number",
                     " from ", FormatFixed(least, unit), " to ", FormatFixed(most, unit),
                     unit == 1 ? "" : " in steps of " + FormatFixed(1, unit));
  }
  return *value;
}

std::string FormatFixed(int64_t value, int64_t unit) {
  std::string fraction = std::to_string(unit + value % unit).substr(1);
  fraction.erase(fraction.find_last_not_of('0') + 1);
  return Concat(value / unit, fraction.empty() ? "" : ".", fraction);
}

bool ParseSwitch(const std::string& text) {
  const std::string word = Lowercase(text);
  if (word == "true" || word == "1" || word == "yes" || word == "on") return true;
  if (word == "false" || word == "0" || word == "no" || word == "off") return false;
  throw InputError("'", Printable(text), "' is not true or false");
}

double ParseEpsilon(const std::string& text) {
  return static_cast<double>(ParseFixed(text, kMillion, 0, 1000 * kMillion)) / kMillion;
}

double ParseMostEpsilon(const std::string& text) {
  const double epsilon = ParseEpsilon(text);
  if (epsilon == 0) throw InputError("no job can train with an epsilon of 0");
  return epsilon;
}

double ParseDelta(const std::string& text) {
  const std::optional<double> delta = ParseNumber(text);
  if (delta && *delta >= 1e-30 && *delta <= 0.1) return *delta;
  throw InputError("'", Printable(text), "' is not a number from 1e-30 to 0.1");
}

Portion ParsePortion(const std::string& text) {
  if (ParseInteger(text)) return {.count = ParseFixed(text, 1, 0, kMillion)};
  return {.share = ParseFixed(text, kMillion, 0, kMillion)};
}

std::string FormatPortion(const Portion& portion) {
  return portion.share == 0 ? std::to_string(portion.count)
                            : FormatFixed(portion.share * 100, kMillion) + "%";
}

std::vector<UpdateBits> ParseUpdateBits(const std::string& text) {
  std::vector<UpdateBits> stages;
  for (const std::string& item : ParseList(text)) {
    const size_t at = item.find('@');
    const auto from = static_cast<int>(
        at == std::string::npos ? 0 : ParseFixed(item.substr(at + 1), 1, 0, kMillion));
    if (stages.empty() ? from != 0 : from <= stages.back().from) {
      stages.clear();
      break;
    }
    stages.push_back({from, static_cast<int>(ParseFixed(item.substr(0, at), 1, 1, 7))});
  }
  if (stages.empty())
    throw InputError("'", Printable(text), "' is not a schedule such as 5,4@100,3@150");
  return stages;
}

std::string FormatUpdateBits(const std::vector<UpdateBits>& stages) {
  std::string text;
  for (const UpdateBits& stage : stages)
    text += text.empty() ? Concat(stage.bits) : Concat(",", stage.bits, "@", stage.from);
  return text;
}

std::vector<std::string> ParseList(const std::string& text) {
  if (!IsUtf8(text)) throw InputError("'", Printable(text), "' is not UTF-8");
  if (!text.starts_with('[')) return Split(text, ',');
  const auto array = nlohmann::json::parse(text, nullptr, false);
  const auto plain = [](const nlohmann::json& item) { return item.is_primitive(); };
  if (!array.is_array() || !std::ranges::all_of(array, plain))
    throw InputError("'", Printable(text), "' is not a list");
  std::vector<std::string> items;
  for (const nlohmann::json& item : array)
    items.push_back(item.is_string() ? item.get<std::string>() : item.dump());
  return items;
}

std::string FormatList(const std::vector<std::string>& items) {
  return items.empty() ? "" : nlohmann::json(items).dump();
}

std::vector<double> ParseNumbers(const std::string& text) {
  std::vector<double> numbers;
  for (const std::string& item : ParseList(text)) {
    const std::optional<double> number = ParseNumber(item);
    if (!number) throw InputError("'", Printable(item), "' is not a number");
    numbers.push_back(*number);
  }
  return numbers;
}

std::string FormatNumbers(const std::vector<double>& numbers) {
  return fmt::format("{}", fmt::join(numbers, ","));
}

}  // namespace niti
