#include "core/data/tables/table.h"

#include <algorithm>
#include <map>

#include "core/base/text.h"
#include "core/data/tables/arff.h"
#include "core/data/tables/cells.h"
#include "core/data/tables/delimited.h"
#include "core/data/tables/first_row.h"
#include "core/data/tables/json_table.h"
#include "core/data/tables/last_line.h"
#include "core/data/tables/missing_values.h"

namespace niti {
namespace {

constexpr size_t kSampledRows = 200;
constexpr size_t kSampledCells = 1 << 20;

// The width that most rows have, preferring the wider, and how many have it.
std::pair<size_t, size_t> CommonestWidth(const std::vector<Record>& records) {
  std::map<size_t, size_t> counts;
  for (const Record& record : records) ++counts[record.cells.size()];
  std::pair<size_t, size_t> best;
  for (const auto& entry : counts) {
    if (entry.second >= best.second) best = entry;
  }
  return best;
}

size_t FilledCells(const Record& record) {
  return record.cells.size() - std::ranges::count(record.cells, "");
}

// The records have been parted at semicolons. One comma might be a decimal mark.
bool SemicolonsEndRows(const std::vector<Record>& records) {
  return std::ranges::all_of(records, [](const Record& row) { return FilledCells(row) == 1; }) &&
         std::ranges::any_of(
             records, [](const Record& row) { return std::ranges::count(row.cells[0], ',') > 1; });
}

}  // namespace

Table::Table(const std::string& path, const ReadOptions& options)
    : path_(path),
      growing_(options.growing),
      threads_(options.threads),
      stop_(options.stop),
      missing_values_(options.rules.missing_values) {
  if (LooksLikeCbor(HeadOf(path, 16))) {
    const auto json = std::make_shared<JsonTable>(ReadDataFile(path), path);
    format_ = json->format();
    declared_ = json->declared();
    read_ = [json] { return json->Read(nullptr); };
    FrameDeclared(json->header(), 0);
  } else {
    FrameText([path] { return OpenStream(path); }, options);
  }
}

Table::Table(std::string name, const Opener& open, const ReadOptions& options)
    : path_(std::move(name)),
      growing_(options.growing),
      threads_(options.threads),
      stop_(options.stop),
      missing_values_(options.rules.missing_values) {
  FrameText(open, options);
}

Table::Table(std::string name, std::vector<std::string> header, size_t width, Rows read,
             const ReadOptions& options, std::string format, Declared declared)
    : path_(std::move(name)),
      format_(std::move(format)),
      growing_(false),
      has_comments_(false),
      threads_(options.threads),
      stop_(options.stop),
      read_(std::move(read)),
      width_(width),
      header_(std::move(header)),
      declared_(std::move(declared)),
      missing_values_(options.rules.missing_values) {}

Table Table::OfSheet(std::string name, size_t width, Rows read, const ReadOptions& options) {
  Table table(std::move(name), {}, width, std::move(read), options, "xlsx");
  table.has_comments_ = true;
  table.TakeHeader(table.FirstRecords(), options);
  return table;
}

void Table::FrameText(const Opener& open, const ReadOptions& options) {
  std::string head(8, '\0');
  head.resize(open()->Read(head));
  const char* wide = WideEncodingOf(head);
  const TextOpener text = [open, encoding = wide != nullptr ? wide : options.encoding] {
    return std::make_unique<TextReader>(open(), encoding);
  };
  if (LooksLikeJson(*text())) {
    const auto json = std::make_shared<JsonTable>(*text(), growing_);
    format_ = json->format();
    declared_ = json->declared();
    read_ = [json, text] { return json->Read(text); };
    FrameDeclared(json->header(), 0);
  } else if (LooksLikeArff(*text())) {
    format_ = "ARFF";
    read_ = [text] { return ReadArff(text()); };
    Record names;
    const std::unique_ptr<RecordReader> reader = read_();
    if (!reader->Next(names)) throw NoRows(path_, " has no @attribute or no @data line");
    declared_ = reader->declared();
    FrameDeclared(names.cells, names.line + 1);
  } else {
    FrameDelimited(text, options);
  }
}

void Table::FrameDeclared(std::vector<std::string> header, int64_t first_line) {
  if (header.empty()) throw NoRows(path_, " has no columns");
  header_ = std::move(header);
  width_ = header_.size();
  first_line_ = first_line;
}

std::vector<Record> Table::FirstRecords() const {
  std::vector<Record> records;
  const std::unique_ptr<RecordReader> reader = read_();
  size_t cells = 0;
  for (Record record; records.size() < kSampledRows &&
                      (cells < kSampledCells || records.size() < 3) && reader->Next(record);) {
    cells += record.cells.size();
    records.push_back(record);
  }
  // A last line that may be unfinished must not decide the frame.
  if (growing_ && records.size() > 1 && !records.back().ended &&
      records.back().cells.size() < records.end()[-2].cells.size())
    records.pop_back();
  return records;
}

// Tabs and semicolons come first, because their tables may have decimal commas. A comma is last as
// well, for a table of one column.
void Table::FrameDelimited(const TextOpener& text, const ReadOptions& options) {
  std::vector<Record> records;
  bool has_row_ends = false;
  for (const char delimiter : {'\t', ';', '|', ',', ' ', ','}) {
    delimiter_ = delimiter;
    read_ = [text, delimiter, growing = growing_, has_row_ends] {
      return ReadDelimited(text(), {delimiter, has_row_ends}, growing);
    };
    try {
      records = FirstRecords();
    } catch (const InputError&) {
      // With the wrong delimiter, a whole row is one cell.
      if (delimiter == ',') throw;
      continue;
    }
    width_ = CommonestWidth(records).first;
    const auto full =
        std::ranges::find_if(records.rbegin(), records.rend(),
                             [&](const Record& row) { return row.cells.size() == width_; });
    if (delimiter == ';' && width_ == 2 && SemicolonsEndRows(records)) {
      has_row_ends = true;
      continue;
    }
    // Spaces part the words of prose too.
    if (width_ > 1 &&
        (delimiter != ' ' || std::ranges::any_of(full->cells, [](const std::string& cell) {
           return CellNumber(cell).has_value();
         })))
      break;
  }
  if (records.empty()) throw NoRows(path_, " is empty");
  format_ = delimiter_ == '\t' ? "TSV" : "CSV";
  if (delimiter_ == ' ') format_ = "columns between spaces";
  TakeHeader(records, options);
}

void Table::TakeHeader(const std::vector<Record>& records, const ReadOptions& options) {
  auto titles = static_cast<int64_t>(FirstRowOfData(records, width_, options));
  const auto data = records.begin() + titles;
  if (data == records.end()) {
    NoRows error(
        path_,
        " has no rows of numbers separated by commas, semicolons, tabs or spaces, and is no "
        "other format that niti reads");
    if (!records.empty()) error.header = std::ranges::max_element(records, {}, FilledCells)->cells;
    throw NoRows(error);
  }
  first_line_ = data->line;
  // Of the rows above the data, the header is the first of the fullest: units may come after it.
  const auto header = std::ranges::max_element(records.begin(), data, {}, FilledCells);
  if (header != data && header->cells.size() + 1 >= width_ && 2 * FilledCells(*header) >= width_ &&
      FilledCells(*header) >= std::min<size_t>(2, width_)) {
    header_ = header_cells_ = header->cells;
    if (header_[0].size() > 1 && header_[0][0] == '#')
      header_[0] = std::string(Trim(header_[0].substr(1)));
    while (header_.size() > width_ && header_.back().empty()) header_.pop_back();
    if (header_.size() > width_) {
      throw InputError(path_, ", row ", header->line, ": the header has ", header_.size(),
                       " names, but the rows have ", width_, " cells");
    }
    // One name short: the rows end with a delimiter, or start with R's row names.
    if (header_.size() < width_)
      header_.insert(data->cells.back().empty() ? header_.end() : header_.begin(), "");
    --titles;
  }
  if (header_.empty()) notes_.emplace_back("no header");
  if (titles > 0) {
    notes_.push_back(Concat("skipped ", titles, " title row", titles > 1 ? "s" : "", " above row ",
                            first_line_));
  }
}

bool Table::HasAll(const std::vector<std::string>& names) const {
  std::set<std::string> own;
  for (const std::string& name : header_) own.insert(Lowercase(name));
  return std::ranges::all_of(
      names, [&](const std::string& name) { return own.contains(Lowercase(name)); });
}

std::string Table::Title(size_t column) const {
  if (header_.empty() || header_[column].empty()) return Concat("column ", column);
  return Concat("column '", Printable(header_[column], 40), "'");
}

bool Table::IsRow(Record& record) const {
  // A logger that restarts writes its header again.
  if (record.line < first_line_ || record.cells == header_cells_) return false;
  if (has_comments_ && record.cells[0].starts_with("# ") && FilledCells(record) < width_)
    return false;
  while (record.cells.size() > width_ && record.cells.back().empty()) record.cells.pop_back();
  return true;
}

Table::Findings Table::ForEachRow(const std::function<void(const Record&)>& visit,
                                  const std::function<void(const InputError&)>& skip) const {
  return Walk(visit, skip, nullptr);
}

void Table::ForChosenRows(const std::function<bool(int64_t)>& chooses,
                          const std::function<void(const Record&)>& visit) const {
  // A header may come again, and one that starts like a number would then pass for a row.
  const bool may_skip =
      !growing_ && (header_cells_.empty() || header_cells_[0].find_first_of("-.0123456789") != 0);
  int64_t row = 0;
  Walk(
      [&](const Record& record) {
        if (chooses(row++)) visit(record);
      },
      nullptr,
      [&](RecordReader& reader) {
        while (may_skip && !chooses(row) && reader.SkipNumbers()) ++row;
      });
}

Table::Findings Table::Walk(const std::function<void(const Record&)>& visit,
                            const std::function<void(const InputError&)>& skip,
                            const std::function<void(RecordReader&)>& between) const {
  const std::unique_ptr<RecordReader> reader = read_();
  LastLine last_line(width_);
  const MissingValues missing(missing_values_, header_, width_);
  bool broken = false;
  std::string unfinished;
  const auto take = [&](Record& record) {
    CheckNotStopped(stop_);
    const bool restarts = record.cells == header_cells_;
    record.after_blank = record.after_blank || broken;
    broken = record.after_blank || restarts;
    if (!IsRow(record)) return;
    if (const std::string lack = growing_ && !record.ended ? last_line.Lack(record) : "";
        !lack.empty()) {
      unfinished = Concat(path_, ", row ", record.line, " ", lack, " and no line end yet");
      return;
    }
    if (record.cells.size() != width_) {
      throw InputError(path_, ", row ", record.line, " has ", record.cells.size(),
                       " cells, but the other rows have ", width_);
    }
    if (growing_) last_line.Follows(record);
    missing.Blank(record);
    visit(record);
    broken = false;
    if (between) between(*reader);
  };
  if (!skip && !between) reader->ReadMany(threads_, take);
  for (Record record;;) {
    try {
      if (!unfinished.empty() || !reader->Next(record))
        return {reader->guessed_encoding(), unfinished};
      take(record);
    } catch (const InputError& error) {
      if (!skip) throw;
      skip(error);
      broken = true;
    }
  }
}

}  // namespace niti
