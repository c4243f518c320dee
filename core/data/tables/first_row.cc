#include "core/data/tables/first_row.h"

#include <algorithm>

#include "core/base/text.h"
#include "core/data/tables/cells.h"

namespace niti {
namespace {

// Which columns hold numbers in most of the later rows.
std::vector<bool> NumericColumns(const std::vector<Record>& records, size_t width) {
  std::vector<int> votes(width);
  for (size_t row = records.size() / 2; row < records.size(); ++row) {
    if (records[row].cells.size() != width) continue;
    for (size_t i = 0; i < width; ++i) {
      const std::string& cell = records[row].cells[i];
      if (!IsMissingWord(cell)) votes[i] += CellNumber(cell) ? 1 : -1;
    }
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
  const auto missing = static_cast<size_t>(std::ranges::count_if(
      cells, [](const std::string& cell) { return !cell.empty() && IsMissingWord(cell); }));
  return numbers > 0 && 2 * (numbers + missing) >= std::ranges::count(numeric, true) &&
         2 * cells.size() > numeric.size();
}

// With no numbers to go by, a header has a name that is expected, or none that comes again below.
size_t FirstRowOfWords(const std::vector<Record>& records, size_t width,
                       const ReadOptions& options) {
  const auto first =
      std::ranges::find(records, width, [](const Record& row) { return row.cells.size(); });
  if (width < 2 || first == records.end()) return records.size();
  bool expected = false;
  bool recurs = false;
  for (size_t i = 0; i < width; ++i) {
    const std::string& cell = first->cells[i];
    expected = expected || (cell.size() > 1 && IsUsualLabelName(cell)) || options.Names(cell);
    recurs = recurs || std::any_of(first + 1, records.end(), [&](const Record& row) {
               return row.cells.size() == width && row.cells[i] == cell;
             });
  }
  if (!expected && !recurs && records.end() - first < 3) return records.size();
  return first - records.begin() + (expected || !recurs ? 1 : 0);
}

}  // namespace

size_t FirstRowOfData(const std::vector<Record>& records, size_t width,
                      const ReadOptions& options) {
  const std::vector<bool> numeric = NumericColumns(records, width);
  if (std::ranges::count(numeric, true) == 0) return FirstRowOfWords(records, width, options);
  return std::ranges::find_if(records,
                              [&](const Record& record) { return IsData(record, numeric); }) -
         records.begin();
}

}  // namespace niti
