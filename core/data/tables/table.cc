#include "core/data/tables/table.h"

#include <algorithm>
#include <array>
#include <map>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/tables/last_line.h"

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

// Which columns hold numbers in most of the later rows.
std::vector<bool> NumericColumns(const std::vector<Record>& records, size_t width) {
  std::vector<int> votes(width);
  for (size_t row = records.size() / 2; row < records.size(); ++row) {
    if (records[row].cells.size() != width) continue;
    for (size_t i = 0; i < width; ++i) votes[i] += CellNumber(records[row].cells[i]) ? 1 : -1;
  }
  std::vector<bool> numeric(width);
  for (size_t i = 0; i < width; ++i) numeric[i] = votes[i] > 0;
  return numeric;
}

bool IsData(const Record& record, const std::vector<bool>& numeric) {
  const std::vector<std::string>& cells = record.cells;
  const auto names_label = [](const std::string& cell) {
    return Lowercase(cell) == "label" || Lowercase(cell) == "labels";
  };
  if (cells[0].starts_with("# ") || std::ranges::any_of(cells, names_label)) return false;
  // pandas names columns 0, 1, 2..., after an unnamed index and before any named ones.
  const size_t first = cells[0].empty() ? 1 : 0;
  size_t counted = first;
  while (counted < cells.size() && cells[counted] == std::to_string(counted - first)) ++counted;
  const bool named_last = counted + 1 == cells.size() && IsUsualLabelName(cells.back());
  if (counted >= 2 + first && (named_last || (counted == cells.size() && counted >= 5)))
    return false;
  size_t numbers = 0;
  for (size_t i = 0; i < std::min(cells.size(), numeric.size()); ++i)
    numbers += numeric[i] && CellNumber(cells[i]) ? 1 : 0;
  return numbers > 0 && 2 * numbers >= std::ranges::count(numeric, true) &&
         2 * cells.size() > numeric.size();
}

}  // namespace

std::optional<double> CellNumber(std::string_view cell) {
  if (const std::optional<double> number = ParseNumber(cell)) return number;
  std::string plain = Lowercase(cell);
  if (plain == "true" || plain == "false") return plain == "true" ? 1 : 0;
  if (plain.starts_with("\xE2\x88\x92")) plain.replace(0, 3, "-");  // a typographic minus
  std::ranges::replace(plain, ',', '.');
  return ParseNumber(plain);
}

bool IsUsualLabelName(std::string_view name) {
  constexpr std::array kNames = {"label",   "labels",  "class",    "target", "category",
                                 "outcome", "species", "activity", "y"};
  return std::ranges::find(kNames, Lowercase(name)) != kNames.end();
}

Table::Table(std::string path, const ReadOptions& options)
    : path_(std::move(path)), encoding_(options.encoding), growing_(options.growing) {
  const std::vector<Record> records = ChooseDelimiter();
  if (records.empty()) throw NoRows(path_, " is empty");
  FindHeader(records);
}

// Tabs and semicolons come first, because their tables may have decimal commas.
std::vector<Record> Table::ChooseDelimiter() {
  std::vector<Record> records;
  for (const char delimiter : {'\t', ';', '|', ','}) {
    delimiter_ = delimiter;
    records.clear();
    RecordReader reader(path_, delimiter, encoding_, growing_);
    size_t cells = 0;
    for (Record record;
         records.size() < kSampledRows && cells < kSampledCells && reader.Next(record);) {
      cells += record.cells.size();
      records.push_back(record);
    }
    // A last line that may be unfinished must not decide the frame.
    if (growing_ && records.size() > 1 && !records.back().ended &&
        records.back().cells.size() < records.end()[-2].cells.size())
      records.pop_back();
    width_ = CommonestWidth(records).first;
    if (width_ > 1) break;
  }
  return records;
}

void Table::FindHeader(const std::vector<Record>& records) {
  const std::vector<bool> numeric = NumericColumns(records, width_);
  const auto data =
      std::ranges::find_if(records, [&](const Record& record) { return IsData(record, numeric); });
  if (data == records.end()) {
    throw NoRows(path_,
                 " has no rows of numbers separated by commas, semicolons or tabs, and is no "
                 "other format that niti reads");
  }
  first_line_ = data->line;
  auto titles = data - records.begin();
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

Table::Findings Table::ForEachRow(const std::function<void(const Record&)>& visit) const {
  RecordReader reader(path_, delimiter_, encoding_, growing_);
  LastLine last_line(width_);
  for (Record record; reader.Next(record);) {
    // A logger that restarts writes its header again.
    if (record.line < first_line_ || record.cells == header_cells_) continue;
    if (record.cells[0].starts_with("# ") && FilledCells(record) < width_) continue;
    if (const std::string lack = growing_ && !record.ended ? last_line.Lack(record) : "";
        !lack.empty()) {
      return {reader.guessed_encoding(),
              Concat(path_, ", row ", record.line, " ", lack, " and no line end yet")};
    }
    while (record.cells.size() > width_ && record.cells.back().empty()) record.cells.pop_back();
    if (record.cells.size() != width_) {
      throw InputError(path_, ", row ", record.line, " has ", record.cells.size(),
                       " cells, but the other rows have ", width_);
    }
    if (growing_) last_line.Follows(record);
    visit(record);
  }
  return {reader.guessed_encoding()};
}

}  // namespace niti
