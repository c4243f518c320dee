#ifndef NITI_CORE_DATA_TABLES_ROW_DECODER_H_
#define NITI_CORE_DATA_TABLES_ROW_DECODER_H_

#include <map>
#include <string>
#include <unordered_map>
#include <vector>

#include "core/data/source.h"
#include "core/data/tables/columns.h"

namespace niti {

// A label's cell as a class: "3", "3.0" and "3,0" are one. Nothing if it is a fraction. It is empty
// if the label is missing, unless the job has a class of that name.
std::optional<std::string> ClassOfCell(const std::string& cell, const ReadOptions& options);

// The label of a row whose classes are a list in one column, or a yes or a no in each of several.
// It is empty if one of those is unknown. Throws InputError.
std::string ClassSetIn(const Table& table, const Record& record, std::span<const size_t> columns);

// Turns records into samples, and counts what they lack.
class RowDecoder {
 public:
  // The options must outlive it.
  RowDecoder(const std::vector<Category>& categories, const ReadOptions& options);

  // Valid until the next call, and while the record is. Throws InputError for a bad cell.
  Sample Decode(const Table& table, const ColumnRoles& roles, const Record& record);

  // What was filled in or not known so far.
  std::vector<std::string> Notes() const;

 private:
  struct Cell {
    const Table& table;
    const Record& record;
    size_t column;

    const std::string& text() const { return record.cells[column]; }
    [[noreturn]] void Refuse(std::string_view wanted) const;
  };

  double NumberIn(const Cell& cell) const;
  void SetIndicator(const Cell& cell, size_t category);

  const ReadOptions& options_;
  std::vector<std::unordered_map<std::string, size_t>> places_;  // from the end of the numbers
  size_t indicators_ = 0;
  std::vector<double> values_;
  std::vector<double> targets_;
  std::string label_;
  std::map<std::string, int64_t> missing_;  // by column
  std::map<std::string, int64_t> unseen_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_ROW_DECODER_H_
