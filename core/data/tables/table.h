#ifndef NITI_CORE_DATA_TABLES_TABLE_H_
#define NITI_CORE_DATA_TABLES_TABLE_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/data/source.h"
#include "core/data/tables/records.h"

namespace niti {

// The frame of a CSV or TSV file, found from its first rows: its delimiter, header and width.
class Table {
 public:
  // Throws NoRows if the file has none.
  Table(std::string path, const ReadOptions& options);

  const std::string& path() const { return path_; }
  char delimiter() const { return delimiter_; }
  size_t width() const { return width_; }
  // One name for each column, or none if the table has no header.
  const std::vector<std::string>& header() const { return header_; }
  const std::vector<std::string>& notes() const { return notes_; }

  struct Findings {
    bool guessed_encoding = false;
    std::string unfinished;  // see Layout
  };

  // Visits the rows of data, each with width() cells.
  Findings ForEachRow(const std::function<void(const Record&)>& visit) const;

 private:
  std::vector<Record> ChooseDelimiter();
  void FindHeader(const std::vector<Record>& records);

  std::string path_;
  std::string encoding_;
  bool growing_;
  char delimiter_ = ',';
  size_t width_ = 0;
  int64_t first_line_ = 0;
  std::vector<std::string> header_;
  std::vector<std::string> header_cells_;
  std::vector<std::string> notes_;
};

// A cell's number, with a decimal point or comma. True and false count as 1 and 0.
std::optional<double> CellNumber(std::string_view cell);

// True for "label", "class", "target" and the like.
bool IsUsualLabelName(std::string_view name);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_TABLE_H_
