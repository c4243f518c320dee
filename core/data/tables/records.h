#ifndef NITI_CORE_DATA_TABLES_RECORDS_H_
#define NITI_CORE_DATA_TABLES_RECORDS_H_

#include <cmath>
#include <cstdint>
#include <functional>
#include <set>
#include <string>
#include <vector>

namespace niti {

inline constexpr size_t kMaxCellBytes = 1 << 20;
inline constexpr size_t kMaxCells = 1 << 20;  // in a row

// One row of a table: its trimmed cells as UTF-8, and the line where it starts.
struct Record {
  std::vector<std::string> cells;
  int64_t line = 0;
  bool ended = true;         // false for a last line that has no line end
  bool left_open = false;    // such a line stops inside a quote or a bracket
  bool after_blank = false;  // a blank line comes before it
  // The cells that the reader has already seen to be plain decimals, and NaN for others. It may be
  // empty. Read it through CellNumber.
  std::vector<double> numbers;

  bool IsPlainNumber(size_t column) const {
    return column < numbers.size() && !std::isnan(numbers[column]) && !cells[column].empty();
  }
};

// What a table's format says of it, beyond its columns' names.
struct Declared {
  double rate = 0;              // in rows a second; 0 if it is not said
  bool is_sound = false;        // its one column is a microphone's
  std::set<size_t> categories;  // columns whose numbers are only names
  // It is made of other tables, and its first column is their time in seconds.
  bool is_timeline = false;
};

// The rows of a table in some format. Failures are InputErrors that name the file.
class RecordReader {
 public:
  virtual ~RecordReader() = default;

  // Reads the next record that is not blank. False at the end.
  virtual bool Next(Record& record) = 0;

  // Visits as many of the next records as it can read on several threads, which may be none. The
  // visits are on this thread, and in order.
  virtual void ReadMany(int /*threads*/, const std::function<void(Record&)>& /*visit*/) {}

  // Goes past the next record, if it is quick to see that it is one line that starts with a number.
  virtual bool SkipNumbers() { return false; }

  // Whether some text was not UTF-8, and was taken for Windows-1252.
  virtual bool guessed_encoding() const { return false; }

  // Once the first record has been read.
  virtual Declared declared() const { return {}; }
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_RECORDS_H_
