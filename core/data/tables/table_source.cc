#include "core/data/tables/table_source.h"

#include <set>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/tables/cells.h"
#include "core/data/tables/columns.h"

namespace niti {
namespace {

class TableSource : public Source {
 public:
  TableSource(const std::string& path, const ReadOptions& options)
      : table_(path, options), roles_(AssignColumns(table_, options)) {
    layout_ = {.path = path,
               .format = table_.format(),
               .shape = Reshaped({1, 1, static_cast<int>(roles_.features.size())}, options, path),
               .notes = table_.notes(),
               .unfinished = roles_.unfinished};
    layout_.notes.insert(layout_.notes.end(), roles_.notes.begin(), roles_.notes.end());
    const std::vector<std::string>& header = table_.header();
    if (roles_.label) {
      const bool named = !header.empty() && !header[*roles_.label].empty();
      layout_.label_column = named ? header[*roles_.label] : std::to_string(*roles_.label);
    }
    if (header.empty()) return;
    for (const size_t column : roles_.features) layout_.columns.push_back(header[column]);
    const std::set<std::string> distinct(layout_.columns.begin(), layout_.columns.end());
    if (distinct.size() < layout_.columns.size() || distinct.contains("")) {
      layout_.columns.clear();
      layout_.notes.emplace_back(
          "some column names are blank or repeated, so columns are matched by position");
    }
  }

  void ForEach(const Visit& visit) const override {
    std::vector<double> values(roles_.features.size());
    table_.ForEachRow([&](const Record& record) {
      for (size_t i = 0; i < values.size(); ++i) {
        const std::optional<double> number = CellNumber(record.cells[roles_.features[i]]);
        if (!number) {
          Refuse(record, roles_.features[i],
                 "a number; mend the cell (numbers take no units or thousands separators), or "
                 "leave the column out with --ignore-columns");
        }
        values[i] = *number;
      }
      visit(
          {values, roles_.label ? LabelOf(record, *roles_.label) : "", layout_.path, record.line});
    });
  }

 private:
  [[noreturn]] void Refuse(const Record& record, size_t column, const char* wanted) const {
    const std::string& cell = record.cells[column];
    throw InputError(layout_.path, ", row ", record.line, ": ", table_.Title(column), " has ",
                     cell.empty() ? "nothing" : Concat("'", Printable(cell), "'"), " in place of ",
                     wanted);
  }

  // "3", "3.0" and "3,0" are one class.
  std::string LabelOf(const Record& record, size_t column) const {
    const std::string& cell = record.cells[column];
    if (const std::optional<int64_t> integer = ParseInteger(cell)) return std::to_string(*integer);
    const std::optional<double> number = CellNumber(cell);
    if (!number) return cell;
    if (std::string word = Lowercase(cell); word == "true" || word == "false") return word;
    const std::optional<std::string> label = ClassOfNumber(*number);
    if (!label)
      Refuse(record, column, "a class, which is text or a whole number; check --label-column");
    return *label;
  }

  Table table_;
  ColumnRoles roles_;
};

}  // namespace

std::unique_ptr<Source> OpenTable(const std::string& path, const ReadOptions& options) {
  return std::make_unique<TableSource>(path, options);
}

}  // namespace niti
