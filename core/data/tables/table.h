#ifndef NITI_CORE_DATA_TABLES_TABLE_H_
#define NITI_CORE_DATA_TABLES_TABLE_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "core/data/source.h"
#include "core/data/tables/records.h"
#include "core/data/tables/text_reader.h"

namespace niti {

// The frame of a table in any format, found from its first rows: its header and its width.
class Table {
 public:
  using Opener = std::function<std::unique_ptr<ByteStream>()>;

  using Rows = std::function<std::unique_ptr<RecordReader>()>;

  // A file without sheets. Throws NoRows if it has none.
  Table(const std::string& path, const ReadOptions& options);
  // Text that is not in a file.
  Table(std::string name, const Opener& open, const ReadOptions& options);
  // Rows that are cells already. The header may be empty.
  Table(std::string name, std::vector<std::string> header, size_t width, Rows read,
        const ReadOptions& options, std::string format = "table", Declared declared = {});
  // Rows of cells, among which the header is yet to be found.
  static Table OfSheet(std::string name, size_t width, Rows read, const ReadOptions& options);

  const Declared& declared() const { return declared_; }
  const std::string& path() const { return path_; }
  const std::string& format() const { return format_; }
  char delimiter() const { return delimiter_; }
  size_t width() const { return width_; }
  // One name for each column, or none if the table has no header.
  const std::vector<std::string>& header() const { return header_; }
  const std::vector<std::string>& notes() const { return notes_; }

  // Whether its header has these names, in any case.
  bool HasAll(const std::vector<std::string>& names) const;

  // A column's name in quotes, or else its index.
  std::string Title(size_t column) const;

  struct Findings {
    bool guessed_encoding = false;
    std::string unfinished;  // see Layout
  };

  // Visits the rows of data, each with width() cells. A cell that the rules call missing is
  // empty. With `skip`, a row that fails goes there.
  Findings ForEachRow(const std::function<void(const Record&)>& visit,
                      const std::function<void(const InputError&)>& skip = nullptr) const;

  // The same for the rows whose index is chosen, once ForEachRow has found no fault.
  void ForChosenRows(const std::function<bool(int64_t)>& chooses,
                     const std::function<void(const Record&)>& visit) const;

 private:
  using TextOpener = std::function<std::unique_ptr<TextReader>()>;

  void FrameText(const Opener& open, const ReadOptions& options);
  void FrameDelimited(const TextOpener& text, const ReadOptions& options);
  void FrameDeclared(std::vector<std::string> header, int64_t first_line);
  std::vector<Record> FirstRecords() const;
  void TakeHeader(const std::vector<Record>& records, const ReadOptions& options);
  bool IsRow(Record& record) const;
  // `between` has the reader after each row that is visited.
  Findings Walk(const std::function<void(const Record&)>& visit,
                const std::function<void(const InputError&)>& skip,
                const std::function<void(RecordReader&)>& between) const;

  std::string path_;
  std::string format_;
  bool growing_;
  bool has_comments_ = true;
  int threads_;
  std::stop_token stop_;
  Rows read_;
  char delimiter_ = ',';
  size_t width_ = 0;
  int64_t first_line_ = 0;
  std::vector<std::string> header_;
  std::vector<std::string> header_cells_;
  std::vector<std::string> notes_;
  Declared declared_;
  std::vector<std::string> missing_values_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_TABLE_H_
