#ifndef NITI_CORE_DATA_TABLES_RECORDS_H_
#define NITI_CORE_DATA_TABLES_RECORDS_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/data/encoding.h"
#include "core/data/stream.h"

namespace niti {

// One row of a table: its trimmed cells as UTF-8, and the line where it starts.
struct Record {
  std::vector<std::string> cells;
  int64_t line = 0;
  bool ended = true;        // false for a last line that has no line end
  bool open_quote = false;  // such a line stops inside a quote
};

// Splits delimited text into records, in any of the usual encodings and line endings.
class RecordReader {
 public:
  // `encoding` may be empty. Only a `growing` file may stop inside a quote.
  RecordReader(const std::string& path, char delimiter, const std::string& encoding, bool growing);

  // Whether some text was not UTF-8, and was taken for Windows-1252.
  bool guessed_encoding() const { return guessed_encoding_; }

  // Reads the next record that is not blank. False at the end.
  bool Next(Record& record);

 private:
  static constexpr int kEnd = -1;

  int Peek();
  int Get();
  void ReadQuoted(std::string& cell, Record& record);
  bool ReadCell(std::string& cell, Record& record);

  std::unique_ptr<ByteStream> stream_;
  char delimiter_;
  bool growing_;
  std::optional<Recoder> recoder_;
  std::string buffer_;
  size_t at_ = 0;
  int64_t line_ = 1;
  int64_t bytes_ = 0;
  bool guessed_encoding_ = false;
};

// True if the start of a file could be text.
bool LooksLikeText(std::string_view head);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_RECORDS_H_
