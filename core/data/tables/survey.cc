#include "core/data/tables/survey.h"

#include <algorithm>
#include <utility>

#include "core/base/text.h"
#include "core/data/tables/cells.h"

namespace niti {
namespace {

// Like 1,234.5 or 1 234,5. These are refused, but must not pass for text and be left out.
bool HasThousands(std::string_view cell) {
  if (cell.size() < 5 || cell.find_first_not_of("+-0123456789.,' ") != std::string_view::npos)
    return false;
  const size_t mark = cell.find_first_of(".,' ");
  return mark <= 4 && cell.find('-', 1) == std::string_view::npos &&
         std::min(cell.find_first_of(".,' ", mark + 1), cell.size()) == mark + 4;
}

void CountStep(double value, Profile& profile) {
  // Nothing here may branch on the step's sign, which is a toss-up.
  const double step = std::isnan(profile.last) ? 0 : value - profile.last;
  profile.rises += static_cast<int>(step > 0);
  profile.falls += static_cast<int>(step < 0);
  profile.steps_of_one += value == profile.last + 1 ? 1 : 0;
  profile.risen += (step + std::abs(step)) / 2;
  profile.last = value;
  profile.least = std::min(profile.least, value);
  profile.most = std::max(profile.most, value);
}

void CountMark(const std::string& cell, double number, int64_t line, Profile& profile) {
  const auto mark = std::ranges::find_if(cell, [](char c) { return c == '.' || c == ','; });
  if (mark == cell.end()) return;
  const bool groups = cell.end() - mark == 4 && std::abs(number) >= 1 && std::abs(number) < 1000;
  int64_t& of_comma = groups ? profile.grouping_comma_line : profile.decimal_comma_line;
  int64_t& first = *mark == '.' ? profile.point_line : of_comma;
  if (first == 0) first = line;
  profile.has_decimal_point = profile.has_decimal_point || (*mark == '.' && !groups);
}

// Spreadsheets group thousands with no-break spaces.
std::string WithPlainSpaces(const std::string& cell) {
  return Replaced(Replaced(cell, "\xC2\xA0", " "), "\xE2\x80\xAF", " ");
}

// Returns whether it counts among the column's values.
bool CountNumber(double number, bool counts_numbers, Profile& profile) {
  const bool whole =
      std::abs(number) >= 0x1p52 || number == static_cast<double>(static_cast<int64_t>(number));
  ++profile.numbers;
  profile.fractions += whole ? 0 : 1;
  CountStep(number, profile);
  profile.highest.Add(number);
  profile.lowest.Add(-number);
  if (counts_numbers && profile.levels.size() <= kFewValues) profile.levels.insert(number);
  return whole && counts_numbers;
}

void Count(const Record& record, size_t column, bool counts_numbers, const ReadingRules& rules,
           Profile& profile) {
  const std::string& cell = record.cells[column];
  bool is_value = false;
  if (profile.has_decimal_point && record.IsPlainNumber(column)) {
    is_value = CountNumber(record.numbers[column], counts_numbers, profile);
  } else if (const std::optional<double> number = CellNumber(record, column)) {
    is_value = CountNumber(*number, counts_numbers, profile);
    CountMark(cell, *number, record.line, profile);
  } else if (IsMissingNumber(cell)) {
    profile.missing_markers += cell.empty() ? 0 : 1;
    is_value = !IsMissingWord(cell);
  } else if (!rules.is_first() && cell.find_first_not_of(",;") == std::string::npos) {
    // A program that took the file for another kind of CSV has padded its rows.
  } else if (HasThousands(cell) ||
             (!rules.is_first() && IsDigit(cell.back()) && HasThousands(WithPlainSpaces(cell)))) {
    ++profile.numbers;
    ++profile.fractions;
  } else if (LooksLikeTime(cell)) {
    ++profile.times;
    profile.time.Add(cell);
    if (const std::optional<double> reading = ClockReading(cell)) CountStep(*reading, profile);
  } else {
    ++profile.texts;
    is_value = true;
  }
  if (is_value && profile.values.size() <= kMostCountedValues &&
      !profile.values.insert(cell).second)
    profile.repeats = true;
}

}  // namespace

void Extreme::Add(double number) {
  if (number > value) {
    next = std::exchange(value, number);
    count = 0;
  }
  if (number == value) ++count;
  if (number < value) next = std::max(next, number);
}

void TimeProfile::Add(std::string_view cell) {
  const size_t colon = cell.find(':');
  with_hour += colon != std::string_view::npos ? 1 : 0;
  with_date += colon > 2 ? 1 : 0;
  const std::optional<std::array<int, 3>> fields = LeadingFields(cell);
  for (size_t i = 0; i < 2 && fields; ++i) {
    const int field = (*fields)[i];
    greatest[i] = std::max(greatest[i], field);
    changes[i] += std::exchange(last[i], field) != field ? 1 : 0;
    has_zero = has_zero || field == 0;
  }
}

// No month is above 12, and the day changes more often than the month does.
DateOrder TimeProfile::order() const {
  if (has_zero || greatest[1] > 31) return DateOrder::kTimeOfDay;
  if (greatest[0] > 12) return DateOrder::kDayFirst;
  return greatest[1] > 12 || changes[1] > changes[0] ? DateOrder::kMonthFirst
                                                     : DateOrder::kDayFirst;
}

Survey::Survey(const Table& table, const ReadOptions& options)
    : table_(table), profiles_(table.width()) {
  const size_t width = table.width();
  for (size_t i = 0; i < table.header().size(); ++i)
    by_name_.emplace(Lowercase(table.header()[i]), i);
  RequireNamed(options);
  const size_t y = Find("y").value_or(0);
  findings_ = table.ForEachRow([&](const Record& record) {
    ++rows_;
    for (size_t i = 0; i < width; ++i) {
      Count(record, i, width <= kWidestStudiedTable || i < 8 || i + 8 >= width || i == y,
            options.rules, profiles_[i]);
    }
  });
}

// Before any row is read, so that no row has a say in it.
void Survey::RequireNamed(const ReadOptions& options) const {
  try {
    for (const std::string& name : options.columns) {
      if (!table_.header().empty()) Require(name, "the job");
    }
    if (options.feature_spec.task->has_classes() && !options.label_column.empty())
      Require(options.label_column, "--label-column");
  } catch (LayoutError& error) {
    error.depends_on_rows = table_.declared().is_timeline;
    throw;
  }
}

std::string_view Survey::NameOf(size_t column) const {
  return table_.header().empty() ? std::string_view() : table_.header()[column];
}

std::optional<size_t> Survey::Find(const std::string& name) const {
  const auto [first, last] = by_name_.equal_range(Lowercase(name));
  for (auto match = first; match != last; ++match) {
    if (table_.header()[match->second] == name) return match->second;
  }
  if (first != last) return first->second;
  const auto width = static_cast<int64_t>(table_.width());
  const int64_t index = ParseInteger(name).value_or(width);
  return index >= -width && index < width ? std::optional<size_t>((index + width) % width)
                                          : std::nullopt;
}

size_t Survey::Require(const std::string& name, const char* asker) const {
  if (const std::optional<size_t> column = Find(name)) return *column;
  throw LayoutError(
      name, true,
      Concat(table_.path(), " has no column '", Printable(name), "', which ", asker, " names",
             table_.header().empty()
                 ? Concat("; it has no header, so give an index from 0 to ", table_.width() - 1)
                 : Suggestion(name, table_.header())));
}

bool Survey::HasDecimalCommas(const std::vector<size_t>& columns) const {
  const auto any = [&](int64_t Profile::* line) {
    return std::ranges::any_of(columns, [&](size_t i) { return profiles_[i].*line > 0; });
  };
  const bool grouping = any(&Profile::grouping_comma_line);
  const bool decimal = any(&Profile::decimal_comma_line) ||
                       (grouping && table_.delimiter() == ';' && !any(&Profile::point_line));
  for (const size_t i : columns) {
    const Profile& profile = profiles_[i];
    const bool own = profile.decimal_comma_line > 0;
    if (profile.point_line > 0 && (own || (decimal && !profile.has_decimal_point))) {
      throw InputError(table_.path(), ", row ", profile.point_line, ": ", table_.Title(i),
                       own ? " has" : " is beside",
                       " decimal commas, so the point here could mark thousands; use one "
                       "decimal mark, and no thousands separators");
    }
    if (profile.grouping_comma_line > 0 && !decimal) {
      throw InputError(
          table_.path(), ", row ", profile.grouping_comma_line, ": the comma in ", table_.Title(i),
          " could mark decimals or thousands; save numbers without thousands separators");
    }
  }
  return decimal;
}

}  // namespace niti
