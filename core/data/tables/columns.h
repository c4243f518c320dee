#ifndef NITI_CORE_DATA_TABLES_COLUMNS_H_
#define NITI_CORE_DATA_TABLES_COLUMNS_H_

#include <optional>
#include <string>
#include <vector>

#include "core/data/source.h"
#include "core/data/tables/clock.h"
#include "core/data/tables/label_choice.h"
#include "core/data/tables/table.h"

namespace niti {

// What each column of a table is for.
struct ColumnRoles {
  std::vector<size_t> numbers;
  std::vector<Category> categories;          // with no values, unless they are the job's
  std::vector<std::optional<size_t>> words;  // each category's column, if the table has it
  LabelChoice label;
  std::optional<TableClock> clock;
  std::optional<size_t> series;
  std::optional<size_t> owner;
  std::vector<double> constants;  // for each of `numbers`, its only value, or else NaN
  bool by_position = false;       // its columns have no names that a job could keep
  bool has_names = false;         // that a model may keep
  std::vector<std::string> notes;
  std::vector<std::string> warnings;
  Description description;
  std::string unfinished;  // see Layout
};

// Its name, or its index where it has none.
std::string NameOfColumn(const Table& table, size_t column);

// Reads the table, at most twice. Throws InputError where the roles are ambiguous.
ColumnRoles AssignColumns(const Table& table, const ReadOptions& options, OtherLabels others);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_COLUMNS_H_
