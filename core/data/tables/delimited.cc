#include "core/data/tables/delimited.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/tables/decimals.h"
#include "core/data/tables/line_blocks.h"

namespace niti {
namespace {

class DelimitedReader : public RecordReader {
 public:
  DelimitedReader(std::unique_ptr<TextReader> text, Delimiters delimiters, bool growing)
      : text_(std::move(text)),
        delimiter_(delimiters.of_cells),
        has_row_ends_(delimiters.semicolons_end_rows),
        growing_(growing) {}

  bool guessed_encoding() const override { return guessed_encoding_; }

  bool Next(Record& record) override {
    for (record.after_blank = std::exchange(after_blank_, false); text_->Peek() != kEnd;
         record.after_blank = true) {
      record.line = text_->line();
      record.left_open = false;
      const std::string_view line = PlainLine();
      const size_t count = line.empty() ? ReadCells(record) : SplitLine(line, record);
      record.cells.resize(count);
      if (has_row_ends_ && record.cells.back().ends_with(';')) record.cells.back().pop_back();
      if (count > 1 && IsOneOf(record.cells[0], {"#group", "#datatype", "#default"})) continue;
      if (!std::ranges::all_of(record.cells, &std::string::empty)) return true;
    }
    return false;
  }

  void ReadMany(int threads, const std::function<void(Record&)>& visit) override {
    const auto make_reader = [this](std::unique_ptr<TextReader> block) {
      return ReadDelimited(std::move(block), {delimiter_, has_row_ends_}, growing_);
    };
    const BlocksRead read = ReadLineBlocks(*text_, threads, make_reader, visit);
    guessed_encoding_ = guessed_encoding_ || read.guessed_encoding;
    after_blank_ = read.end_blank;
  }

  bool SkipNumbers() override {
    const std::string_view line = PlainLine();
    if (line.empty() || !IsDigit(line[line.size() > 1 && line[0] == '-' ? 1 : 0])) return false;
    text_->Skip(line.size());
    text_->Get();
    return true;
  }

 private:
  static constexpr int kEnd = TextReader::kEnd;
  static constexpr char kDosEndOfFile = 0x1A;

  [[noreturn]] void Refuse(const Record& record, const std::string& cause) const {
    throw InputError(text_->name(), ", row ", record.line, cause);
  }

  bool Delimits(int c) const { return c == delimiter_ || (delimiter_ == ' ' && c == '\t'); }

  void SkipSpaces() {
    while (delimiter_ == ' ' && Delimits(text_->Peek())) text_->Get();
  }

  void ReadQuoted(std::string& cell, Record& record) {
    cell.clear();
    for (int c = text_->Get(); c != '"' || text_->Peek() == '"'; c = text_->Get()) {
      record.left_open = c == kEnd && growing_ && text_->line() == record.line;
      if (record.left_open) return;
      if (c == kEnd || cell.size() > kMaxCellBytes) Refuse(record, ": a quote is never closed");
      cell += static_cast<char>(c == '"' ? text_->Get() : c);
    }
  }

  // The next line, if it is all in the buffer and its cells are just what its delimiters part.
  std::string_view PlainLine() {
    const std::string_view rest = text_->buffered();
    if (delimiter_ == ' ' || has_bare_returns_) return {};
    std::string_view line = rest.substr(0, rest.find('\n'));
    has_bare_returns_ = line.size() == rest.size() && std::ranges::count(line, '\r') > 1;
    if (line.size() + kNumberSlack >= rest.size() || line.size() >= kMaxCells) return {};
    if (line.ends_with('\r')) line.remove_suffix(1);
    const auto has = [&](char c) { return line.find(c) != std::string_view::npos; };
    return has('"') || has('\r') || has(kDosEndOfFile) ? std::string_view() : line;
  }

  // These two return the number of cells.

  size_t SplitLine(std::string_view line, Record& record) {
    FindEnds(line, delimiter_, ends_);
    record.cells.resize(ends_.size());
    record.numbers.resize(ends_.size());
    // In two loops, the processor overlaps more of the cells.
    for (size_t i = 0, first = 0; i < ends_.size(); first = ends_[i++] + 1)
      record.numbers[i] = PlainNumber(line.data() + first, line.data() + ends_[i]);
    for (size_t i = 0, first = 0; i < ends_.size(); first = ends_[i++] + 1) {
      std::string& cell = record.cells[i];
      const char* const text = line.data() + first;
      const size_t length = ends_[i] - first;
      cell.clear();
      // A copy of one size has no branch, which the cells' lengths would make hard to predict.
      length < kNumberSlack ? cell.append(text, kNumberSlack - 1).erase(length)
                            : cell.append(text, length);
      if (std::isnan(record.numbers[i])) Tidy(cell);
    }
    text_->Skip(line.size());
    text_->Get();
    record.ended = true;
    return ends_.size();
  }

  size_t ReadCells(Record& record) {
    SkipSpaces();
    record.numbers.clear();
    size_t count = 0;
    for (bool more = true; more; ++count) {
      if (count == kMaxCells) Refuse(record, Concat(" has more than ", kMaxCells, " cells"));
      if (count == record.cells.size()) record.cells.emplace_back();
      more = ReadCell(record.cells[count], record);
      Tidy(record.cells[count]);
    }
    return count;
  }

  // Returns whether the record has more cells.
  bool ReadCell(std::string& cell, Record& record) {
    cell.clear();
    bool blank = true;
    int c = text_->Get();
    for (; c != kEnd && c != '\n' && !Delimits(c); c = text_->Get()) {
      if (c == '"' && blank) {
        ReadQuoted(cell, record);
        blank = Trim(cell).empty();
      } else if (c != kDosEndOfFile) {
        cell += static_cast<char>(c);
        blank = blank && (c == ' ' || c == '\t');
      }
      if (cell.size() > kMaxCellBytes) Refuse(record, ": a cell is longer than 1 MiB");
    }
    if (delimiter_ == ' ' && Delimits(c)) {
      SkipSpaces();
      if (const int next = text_->Peek(); next == kEnd || next == '\r' || next == '\n')
        c = text_->Get();
    }
    record.ended = c != kEnd;
    return Delimits(c);
  }

  void Tidy(std::string& cell) {
    if (std::ranges::any_of(cell, [](char c) { return (c & 0x80) != 0; })) {
      guessed_encoding_ = guessed_encoding_ || !IsUtf8(cell);
      // Spreadsheets pad cells with no-break spaces, and joined files have byte-order marks inside.
      cell = Replaced(Replaced(AsUtf8(cell), "\xC2\xA0", " "), "\xEF\xBB\xBF", " ");
    }
    if (const std::string_view trimmed = Trim(cell); trimmed.size() != cell.size())
      cell = std::string(trimmed);
  }

  std::unique_ptr<TextReader> text_;
  std::vector<uint32_t> ends_;
  char delimiter_;
  bool has_row_ends_;
  bool growing_;
  bool guessed_encoding_ = false;
  bool has_bare_returns_ = false;  // to end its lines, so a search for '\n' would be in vain
  bool after_blank_ = false;       // ReadMany has gone past blank lines
};

}  // namespace

std::unique_ptr<RecordReader> ReadDelimited(std::unique_ptr<TextReader> text, Delimiters delimiters,
                                            bool growing) {
  return std::make_unique<DelimitedReader>(std::move(text), delimiters, growing);
}

}  // namespace niti
