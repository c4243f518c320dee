#include "core/data/tables/arff.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {
namespace {

// Takes a quoted value, or else all that comes before one of `stops`.
std::string TakeArffValue(std::string_view& rest, std::string_view stops) {
  rest = Trim(rest);
  std::string value;
  size_t end = std::min(rest.find_first_of(stops), rest.size());
  if (rest.starts_with('\'') || rest.starts_with('"')) {
    for (end = 1; end < rest.size() && rest[end] != rest[0]; ++end)
      value += rest[rest[end] == '\\' && end + 1 < rest.size() ? ++end : end];
    end = std::min(end + 1, rest.size());
  } else {
    value = rest.substr(0, end);
  }
  rest = Trim(rest.substr(end));
  return std::string(Trim(value));
}

class ArffReader : public RecordReader {
 public:
  explicit ArffReader(std::unique_ptr<TextReader> text) : text_(std::move(text)) {}

  Declared declared() const override { return declared_; }

  bool Next(Record& record) override {
    record.cells.clear();
    if (zeros_.empty()) return ReadAttributes(record);
    if (!NextLine(record)) return false;
    if (rest_.starts_with('{')) {
      ReadSparse(record);
      return true;
    }
    // Weka also takes spaces between values.
    const bool is_spaced =
        zeros_.size() > 1 && rest_.find_first_of(",\t") == std::string_view::npos;
    // A last value in braces is the row's weight.
    while (!rest_.starts_with('{') && record.cells.size() <= zeros_.size()) {
      record.cells.push_back(TakeArffValue(rest_, is_spaced ? " %" : ",\t%"));
      if (rest_.empty() || rest_.starts_with('%')) break;
      if (rest_.starts_with(',')) rest_ = Trim(rest_.substr(1));
    }
    return true;
  }

 private:
  bool NextLine(Record& record) {
    for (record.after_blank = false; text_->Peek() != TextReader::kEnd;) {
      record.line = text_->line();
      record.ended = text_->ReadLine(line_);
      rest_ = Trim(line_);
      if (!rest_.empty() && !rest_.starts_with('%')) return true;
      record.after_blank = record.after_blank || rest_.empty();
    }
    return false;
  }

  [[noreturn]] void Refuse(const Record& record, const char* cause) const {
    throw InputError(text_->name(), ", row ", record.line, ": ", cause);
  }

  bool ReadAttributes(Record& record) {
    while (NextLine(record)) {
      const std::string keyword = Lowercase(TakeArffValue(rest_, " \t"));
      if (keyword == "@data") return !zeros_.empty();
      if (keyword == "@relation") continue;
      if (keyword != "@attribute") Refuse(record, "an ARFF header has only @attribute lines here");
      if (zeros_.size() == kMaxCells) Refuse(record, "there are more than 2^20 attributes");
      record.cells.push_back(TakeArffValue(rest_, " \t{"));
      if (Lowercase(rest_).starts_with("relational"))
        Refuse(record, "niti reads no relational attributes; save the table flat");
      const bool nominal = rest_.starts_with('{');
      // Two values make as good a number as a category.
      if (nominal && std::ranges::count(rest_, ',') > 1) declared_.categories.insert(zeros_.size());
      rest_.remove_prefix(nominal ? 1 : 0);
      zeros_.push_back(nominal ? TakeArffValue(rest_, ",}") : "0");
    }
    return false;
  }

  void ReadSparse(Record& record) {
    record.cells = zeros_;
    do {
      rest_ = Trim(rest_.substr(1));
      if (rest_.starts_with('}')) return;
      const int64_t index = ParseInteger(TakeArffValue(rest_, " \t")).value_or(-1);
      if (index < 0 || index >= std::ssize(zeros_))
        Refuse(record, "a sparse row has an index that is no attribute's");
      record.cells[index] = TakeArffValue(rest_, ",}");
    } while (rest_.starts_with(','));
    if (!rest_.starts_with('}')) Refuse(record, "a sparse row has no closing brace");
  }

  std::unique_ptr<TextReader> text_;
  std::vector<std::string> zeros_;  // what a sparse row leaves out
  std::string line_;
  std::string_view rest_;
  Declared declared_;
};

}  // namespace

bool LooksLikeArff(TextReader& text) {
  std::string line;
  for (int c = text.Peek(); c == '%' || c == '@' || std::isspace(c) != 0; c = text.Peek()) {
    text.ReadLine(line);
    if (!Trim(line).empty() && !Trim(line).starts_with('%'))
      return Lowercase(Trim(line)).starts_with("@relation");
  }
  return false;
}

std::unique_ptr<RecordReader> ReadArff(std::unique_ptr<TextReader> text) {
  return std::make_unique<ArffReader>(std::move(text));
}

}  // namespace niti
