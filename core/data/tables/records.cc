#include "core/data/tables/records.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/source.h"

namespace niti {
namespace {

constexpr size_t kMaxCellBytes = 1 << 20;
constexpr size_t kMaxCells = 1 << 20;
constexpr char kDosEndOfFile = 0x1A;

}  // namespace

bool LooksLikeText(std::string_view head) {
  const auto binary = [](unsigned char c) { return c < 9 || (c > 13 && c < kDosEndOfFile); };
  return WideEncodingOf(head) != nullptr || std::ranges::none_of(head, binary);
}

RecordReader::RecordReader(const std::string& path, char delimiter, const std::string& encoding,
                           bool growing)
    : stream_(OpenStream(path)), delimiter_(delimiter), growing_(growing) {
  const char* wide = WideEncodingOf(HeadOf(path, 8));
  if (wide != nullptr || !encoding.empty())
    recoder_.emplace(wide != nullptr ? wide : encoding.c_str());
  if (Peek() != kEnd && buffer_.starts_with("\xEF\xBB\xBF")) at_ = 3;
}

int RecordReader::Peek() {
  while (at_ == buffer_.size()) {
    at_ = 0;
    buffer_.resize(1 << 16);
    buffer_.resize(stream_->Read(buffer_));
    if (buffer_.empty()) return kEnd;
    bytes_ += std::ssize(buffer_);
    if (bytes_ > kMaxDataBytes)
      throw InputError(stream_->name(), " is larger than the limit of 1 TiB");
    if (recoder_) buffer_ = recoder_->Convert(buffer_);
  }
  return static_cast<unsigned char>(buffer_[at_]);
}

// Every kind of line ending comes out as '\n'.
int RecordReader::Get() {
  const int c = Peek();
  if (c == kEnd) return c;
  ++at_;
  if (c != '\r' && c != '\n') return c;
  if (c == '\r' && Peek() == '\n') ++at_;
  ++line_;
  return '\n';
}

void RecordReader::ReadQuoted(std::string& cell, Record& record) {
  cell.clear();
  for (int c = Get(); c != '"' || Peek() == '"'; c = Get()) {
    record.open_quote = c == kEnd && growing_ && line_ == record.line;
    if (record.open_quote) return;
    if (c == kEnd || cell.size() > kMaxCellBytes)
      throw InputError(stream_->name(), ", row ", record.line, ": a quote is never closed");
    cell += static_cast<char>(c == '"' ? Get() : c);
  }
}

// Returns whether the record has more cells.
bool RecordReader::ReadCell(std::string& cell, Record& record) {
  cell.clear();
  int c = Get();
  for (; c != kEnd && c != '\n' && c != delimiter_; c = Get()) {
    if (c == '"' && Trim(cell).empty()) {
      ReadQuoted(cell, record);
    } else if (c != kDosEndOfFile) {
      cell += static_cast<char>(c);
    }
    if (cell.size() > kMaxCellBytes)
      throw InputError(stream_->name(), ", row ", record.line, ": a cell is longer than 1 MiB");
  }
  if (!IsUtf8(cell)) {
    cell = AsUtf8(cell);
    guessed_encoding_ = true;
  }
  // Spreadsheets pad cells with no-break spaces, and joined files have byte-order marks inside.
  for (const std::string_view blank : {"\xC2\xA0", "\xEF\xBB\xBF"}) {
    for (size_t at = cell.find(blank); at != std::string::npos; at = cell.find(blank, at))
      cell.replace(at, blank.size(), " ");
  }
  if (const std::string_view trimmed = Trim(cell); trimmed.size() != cell.size())
    cell = std::string(trimmed);
  record.ended = c != kEnd;
  return c == delimiter_;
}

bool RecordReader::Next(Record& record) {
  while (Peek() != kEnd) {
    record.line = line_;
    record.open_quote = false;
    size_t count = 0;
    for (bool more = true; more; ++count) {
      if (count == kMaxCells) {
        throw InputError(stream_->name(), ", row ", record.line, " has more than ", kMaxCells,
                         " cells");
      }
      if (count == record.cells.size()) record.cells.emplace_back();
      more = ReadCell(record.cells[count], record);
    }
    record.cells.resize(count);
    if (!std::ranges::all_of(record.cells, &std::string::empty)) return true;
  }
  return false;
}

}  // namespace niti
