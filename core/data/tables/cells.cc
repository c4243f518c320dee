#include "core/data/tables/cells.h"

#include <algorithm>
#include <chrono>
#include <string>

#include "core/base/text.h"

namespace niti {
namespace {

double SecondsOfDate(int year, int month, int day) {
  const std::chrono::sys_days date = std::chrono::year(year) / month / day;
  return 86400 * static_cast<double>(date.time_since_epoch().count());
}

// As in 01-Jan-2024 or Jan 1, 2024. The year has four digits.
std::optional<double> SecondsOfNamedMonth(std::string_view cell) {
  constexpr std::string_view kMonths = "jan feb mar apr may jun jul aug sep oct nov dec";
  size_t month = std::string_view::npos;
  std::optional<int64_t> day;
  std::optional<int64_t> year;
  for (const std::string& word : WordsOf(cell)) {
    if (word.size() >= 3 && month == std::string_view::npos)
      month = kMonths.find(word.substr(0, 3));
    if (word.size() <= 2 && !day) day = ParseInteger(word);
    if (word.size() == 4 && !year) year = ParseInteger(word);
  }
  if (month == std::string_view::npos || !day || !year) return std::nullopt;
  return SecondsOfDate(static_cast<int>(*year), static_cast<int>(month / 4 + 1),
                       static_cast<int>(*day));
}

}  // namespace

std::optional<double> CellNumber(std::string_view cell) {
  if (const std::optional<double> number = ParseNumber(cell)) return number;
  std::string plain = Lowercase(cell);
  if (plain == "true" || plain == "false") return plain == "true" ? 1 : 0;
  if (plain.starts_with("\xE2\x88\x92")) plain.replace(0, 3, "-");  // a typographic minus
  std::ranges::replace(plain, ',', '.');
  return ParseNumber(plain);
}

std::string WithDecimalPoint(const std::string& cell) {
  return cell.find(',') != std::string::npos && CellNumber(cell) ? Replaced(cell, ",", ".") : cell;
}

bool IsMissingWord(std::string_view cell) {
  return cell.size() <= 4 &&
         IsOneOf(Lowercase(cell), {"", "?", "nan", "na", "n/a", "#n/a", "<na>", "null"});
}

bool IsMissingNumber(std::string_view cell) {
  if (cell.starts_with('#') && (cell.ends_with('!') || cell.ends_with('?'))) return true;
  if (cell.starts_with('-') || cell.starts_with('+')) cell.remove_prefix(1);
  return IsMissingWord(cell) ||
         IsOneOf(Lowercase(cell), {"inf", "infinity", "\xE2\x88\x9E", "ovf", "none", "-", "."});
}

bool LooksLikeTime(std::string_view cell) {
  int separators = 0;
  for (size_t i = 1; i + 1 < cell.size(); ++i) {
    if (!IsDigit(cell[i - 1]) || !IsDigit(cell[i + 1])) continue;
    if (cell[i] == ':') separators += 2;
    if (cell[i] == '-' || cell[i] == '/' || cell[i] == '.') separators += 1;
  }
  return separators >= 2;
}

std::optional<std::array<int, 3>> LeadingFields(std::string_view cell) {
  std::array<int, 3> fields{};
  for (size_t i = 0; i < fields.size(); ++i) {
    const size_t digits = std::min(cell.find_first_not_of("0123456789"), cell.size());
    if (digits == 0 || digits > (i < 2 ? 2 : 4)) return std::nullopt;
    fields[i] = static_cast<int>(ParseInteger(cell.substr(0, digits)).value_or(0));
    if (i == 2) break;
    if (cell.find_first_of("/.-") != digits) return std::nullopt;
    cell.remove_prefix(digits + 1);
  }
  return fields;
}

std::optional<double> ClockReading(std::string_view cell, DateOrder order) {
  if (const std::optional<double> number = CellNumber(cell)) return number;
  const auto digits = [&](size_t at, size_t count) {
    return static_cast<int>(
        ParseInteger(cell.substr(std::min(at, cell.size()), count)).value_or(0));
  };
  std::optional<double> seconds;
  if (cell.size() >= 10 && digits(0, 4) >= 1000 && !IsDigit(cell[4]) && cell[7] == cell[4]) {
    seconds = SecondsOfDate(digits(0, 4), digits(5, 2), digits(8, 2));
  } else if (const auto fields = LeadingFields(cell); fields && order != DateOrder::kUnknown) {
    auto [first, second, last] = *fields;
    if (order == DateOrder::kTimeOfDay) return 3600 * first + 60 * second + last;
    if (order == DateOrder::kMonthFirst) std::swap(first, second);
    if (last < 100) last += last < 70 ? 2000 : 1900;
    seconds = SecondsOfDate(last, second, first);
  } else if (order != DateOrder::kUnknown) {
    seconds = SecondsOfNamedMonth(cell);
  }
  const size_t colon = cell.find(':');
  if (colon == 0 || colon == std::string_view::npos) return seconds;
  int hours = colon > 1 && IsDigit(cell[colon - 2]) ? digits(colon - 2, 2) : digits(colon - 1, 1);
  if (const std::string half = Lowercase(cell.substr(cell.size() - 2));
      half == "am" || half == "pm")
    hours = hours % 12 + (half == "pm" ? 12 : 0);
  double time = seconds.value_or(0) + 3600 * hours + 60 * digits(colon + 1, 2);
  if (colon + 4 < cell.size() && cell[colon + 3] == ':') {
    const std::string_view rest = cell.substr(colon + 4);
    time += CellNumber(rest.substr(0, rest.find_first_not_of("0123456789.,"))).value_or(0);
  }
  // A zone, as in +02:00, changes with the season.
  if (const size_t zone = cell.find_first_of("+-", colon);
      zone != std::string_view::npos && order != DateOrder::kUnknown) {
    const int offset =
        3600 * digits(zone + 1, 2) + (zone + 3 < cell.size() ? 60 * digits(cell.size() - 2, 2) : 0);
    time += cell[zone] == '+' ? -offset : offset;
  }
  return time;
}

bool IsUsualLabelName(std::string_view name) {
  return IsOneOf(Lowercase(name), {"label", "labels", "class", "target", "category", "outcome",
                                   "species", "activity", "y"});
}

}  // namespace niti
