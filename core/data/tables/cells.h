#ifndef NITI_CORE_DATA_TABLES_CELLS_H_
#define NITI_CORE_DATA_TABLES_CELLS_H_

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "core/data/tables/records.h"

// What the text of one cell stands for.
namespace niti {

// A number, with a decimal point or comma. True and false count as 1 and 0.
std::optional<double> CellNumber(std::string_view cell);

inline std::optional<double> CellNumber(const Record& record, size_t column) {
  return record.IsPlainNumber(column) ? record.numbers[column] : CellNumber(record.cells[column]);
}

// The cell, with a point in place of the comma if it is a number.
std::string WithDecimalPoint(const std::string& cell);

// True for "", "?", "NaN", "N/A" and the like, which are never a class or a category.
bool IsMissingWord(std::string_view cell);

// Those, and what stands in for a number that is not there, such as "inf", "-" and "#DIV/0!".
bool IsMissingNumber(std::string_view cell);

// Digits with the separators of a date or a time, such as 2015-02-04, 4/2/15 or 17:51.
bool LooksLikeTime(std::string_view cell);

// How a column writes three numbers that do not start with a year, such as 04/02/15.
enum class DateOrder : uint8_t { kUnknown, kDayFirst, kMonthFirst, kTimeOfDay };

// The three numbers of such a cell.
std::optional<std::array<int, 3>> LeadingFields(std::string_view cell);

// A clock's reading: its number, or the seconds of a time. While the order is unknown, a date
// counts only if it starts with its year, and a time's zone does not count.
std::optional<double> ClockReading(std::string_view cell, DateOrder order = DateOrder::kUnknown);

// True for "label", "class", "target" and the like.
bool IsUsualLabelName(std::string_view name);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_CELLS_H_
