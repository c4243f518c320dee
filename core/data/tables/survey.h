#ifndef NITI_CORE_DATA_TABLES_SURVEY_H_
#define NITI_CORE_DATA_TABLES_SURVEY_H_

#include <cmath>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <unordered_set>
#include <vector>

#include "core/data/tables/cells.h"
#include "core/data/tables/table.h"

namespace niti {

inline constexpr size_t kMostCountedValues = 1000;
inline constexpr size_t kFewValues = 10;
inline constexpr size_t kWidestStudiedTable = 256;  // a wider one holds pixels or spectra

// The value at one end of a column's range.
struct Extreme {
  double value = -HUGE_VAL;
  int64_t count = 0;
  double next = -HUGE_VAL;  // the nearest other one

  // Keeps the greatest.
  void Add(double number);
};

// What a column's dates and times look like.
struct TimeProfile {
  int64_t with_date = 0;
  int64_t with_hour = 0;
  // Of the first two numbers of cells like 04/02/15.
  std::array<int, 2> greatest{};
  std::array<int, 2> last{};
  std::array<int64_t, 2> changes{};
  bool has_zero = false;

  void Add(std::string_view cell);
  DateOrder order() const;
};

// What a column's cells look like.
struct Profile {
  int64_t numbers = 0;
  int64_t fractions = 0;
  int64_t texts = 0;
  int64_t times = 0;
  int64_t missing_markers = 0;  // missing cells that are not empty

  // Of its numbers and times, each against the one above.
  int64_t rises = 0;
  int64_t falls = 0;
  int64_t steps_of_one = 0;
  double last = NAN;
  double least = INFINITY;
  double most = -INFINITY;
  double risen = 0;  // the sum of its rises
  Extreme highest;
  Extreme lowest;           // of its numbers with the other sign
  std::set<double> levels;  // its numbers, up to one more than kFewValues
  TimeProfile time;

  bool has_only_flags() const {
    return numbers > 0 && texts == 0 && fractions == 0 && least >= 0 && most <= 1;
  }

  // Its words and whole numbers, up to one more than kMostCountedValues. In a wide table, numbers
  // are counted only at either end.
  std::unordered_set<std::string> values;
  bool repeats = false;  // one of those came twice while they were counted

  // The first line with each kind of mark, or 0.
  int64_t decimal_comma_line = 0;
  int64_t grouping_comma_line = 0;  // like 1,234, where the comma may separate thousands
  int64_t point_line = 0;
  bool has_decimal_point = false;  // one that cannot separate thousands

  bool is_text() const { return texts > numbers; }
  bool has_few_values() const {
    const size_t count = is_text() ? values.size() : levels.size();
    return count > 1 && count <= kFewValues;
  }
  int64_t changes() const { return rises + falls; }
};

// One pass over a table, on which every guess about its columns rests.
class Survey {
 public:
  // The table must outlive it. Throws LayoutError if it lacks a column that the options name.
  explicit Survey(const Table& table, const ReadOptions& options = {});

  const Table& table() const { return table_; }
  int64_t rows() const { return rows_; }
  const Profile& operator[](size_t column) const { return profiles_[column]; }
  const Table::Findings& findings() const { return findings_; }

  // Empty if the table has no header.
  std::string_view NameOf(size_t column) const;

  // A name, or an index from 0, or from the end if negative.
  std::optional<size_t> Find(const std::string& name) const;

  // The same, or an InputError that says who asked.
  size_t Require(const std::string& name, const char* asker) const;

  // Whether these columns of numbers have decimal commas. Throws InputError if a comma or a point
  // in them could separate thousands.
  bool HasDecimalCommas(const std::vector<size_t>& columns) const;

 private:
  void RequireNamed(const ReadOptions& options) const;

  const Table& table_;
  std::vector<Profile> profiles_;
  std::multimap<std::string, size_t> by_name_;
  int64_t rows_ = 0;
  Table::Findings findings_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_SURVEY_H_
