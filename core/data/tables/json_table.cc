#include "core/data/tables/json_table.h"

#include <map>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr size_t kMaxDocumentBytes = 1 << 28;

int NextMark(TextReader& text) {
  while (std::isspace(text.Peek()) != 0) text.Get();
  return text.Get();
}

}  // namespace

// A log's lines may start with "[12:00:01]", and a header with "[time]".
bool LooksLikeJson(TextReader& text) {
  int first = NextMark(text);
  // JSON has no comments. It is better refused for them than read as CSV.
  for (std::string comment; first == '#' || first == '/'; first = NextMark(text))
    text.ReadLine(comment);
  int next = NextMark(text);
  if (first == '{') return next == '"' || next == '}';
  if (first != '[' || next == '{' || next == '[') return first == '[';
  while (std::isdigit(next) != 0 || next == '-' || next == '.' || next == 'e')
    next = NextMark(text);
  return next == ',';
}

bool LooksLikeCbor(std::string_view head) {
  return !head.empty() && (head[0] & 0xE0) == 0xA0 && head.substr(1).starts_with("iprotected");
}

class JsonTable::Reader : public RecordReader {
 public:
  Reader(const JsonTable& table, std::unique_ptr<TextReader> text)
      : table_(table), text_(std::move(text)) {}

  bool Next(Record& record) override {
    record.cells.assign(table_.header_.size(), "");
    if (!text_) {
      if (next_ == table_.rows_.size()) return false;
      Fill(table_.rows_[next_], record);
      record.line = static_cast<int64_t>(++next_);
      return true;
    }
    for (record.after_blank = false; text_->Peek() != TextReader::kEnd; record.after_blank = true) {
      record.line = text_->line();
      record.ended = text_->ReadLine(line_);
      if (Trim(line_).empty()) continue;
      const std::optional<FlatJson> flat = Flatten(line_, JsonKind::kLine, table_.path_);
      record.left_open = !flat && !record.ended && table_.growing_;
      if (!flat && !record.left_open)
        throw InputError(text_->name(), ", row ", record.line, " is not JSON");
      record.ended = record.ended || flat;
      if (flat) Fill(flat->rest, record);
      return true;
    }
    return false;
  }

 private:
  void Fill(const JsonFields& row, Record& record) const {
    for (const auto& [key, text] : row) {
      if (const auto column = table_.columns_.find(key); column != table_.columns_.end())
        record.cells[column->second] = text;
    }
  }

  const JsonTable& table_;
  std::unique_ptr<TextReader> text_;
  std::string line_;
  size_t next_ = 0;
};

JsonTable::JsonTable(TextReader& text, bool growing) : path_(text.name()), growing_(growing) {
  std::string first;
  while (Trim(first).empty() && text.Peek() != TextReader::kEnd) text.ReadLine(first);
  std::optional<FlatJson> document = Flatten(first, JsonKind::kDocument, path_);
  while (std::isspace(text.Peek()) != 0) text.Get();
  std::string line;
  if (!document) {
    for (; text.Peek() != TextReader::kEnd; first += line) {
      text.ReadLine(line);
      if (first.size() > kMaxDocumentBytes)
        throw InputError(path_, " is larger than 256 MiB; save it as JSON Lines");
    }
    TakeDocument(Flatten(first, JsonKind::kDocument, path_));
    return;
  }
  const bool has_rows = !document->rows.empty() && !document->rows[0].empty() &&
                        (!document->rest.empty() || !document->rows[0][0].first.empty());
  if (has_rows && text.Peek() == TextReader::kEnd) {
    TakeDocument(std::move(document));
    return;
  }
  // A line that is not JSON is refused when it is read as a row.
  for (line = first;; text.ReadLine(line)) {
    if (const auto flat = Flatten(line, JsonKind::kLine, path_)) AddKeys(flat->rest);
    if (text.Peek() == TextReader::kEnd) break;
  }
}

JsonTable::JsonTable(std::string_view cbor, const std::string& path) : path_(path) {
  TakeDocument(Flatten(cbor, JsonKind::kCbor, path));
}

void JsonTable::AddKeys(const JsonFields& row) {
  for (const auto& [key, text] : row) {
    if (columns_.emplace(key, header_.size()).second) header_.push_back(key);
  }
  cells_ += std::ssize(row) + 1;
  // Every row has a cell for every key, which would take quadratic time.
  if (header_.size() > kMaxCells || std::ssize(header_) * ++row_count_ > 64 * cells_ + (1 << 20))
    throw InputError(path_, ": its rows have too few keys in common, or more than ", kMaxCells);
}

void JsonTable::TakeDocument(std::optional<FlatJson> document) {
  if (!document) throw InputError(path_, " is damaged: it starts as JSON, but is not");
  if (document->rows.empty()) {
    throw InputError(path_,
                     " is JSON, but not a table: give an object on each line, an array of "
                     "them, or an Edge Impulse export");
  }
  rows_ = std::move(document->rows);
  for (const JsonFields& row : rows_) AddKeys(row);
  const std::map<std::string, std::string> rest(document->rest.begin(), document->rest.end());
  format_ = rest.empty() ? "JSON" : "Edge Impulse";
  for (size_t i = 0; i < header_.size(); ++i) {
    const auto sensor = rest.find(Concat("payload.sensors[", i, "].name"));
    if (sensor != rest.end()) header_[i] = sensor->second;
  }
  const auto field = [&](const std::string& key) {
    return rest.contains(key) ? Lowercase(rest.at(key)) : "";
  };
  const double interval = ParseNumber(field("payload.interval_ms")).value_or(0);
  declared_.rate = interval > 1e-6 ? 1000 / interval : 0;
  declared_.is_sound = header_.size() == 1 && (field("payload.sensors[0].units") == "wav" ||
                                               field("payload.sensors[0].name") == "audio");
}

std::unique_ptr<RecordReader> JsonTable::Read(
    const std::function<std::unique_ptr<TextReader>()>& text) const {
  return std::make_unique<Reader>(*this, rows_.empty() ? text() : nullptr);
}

}  // namespace niti
