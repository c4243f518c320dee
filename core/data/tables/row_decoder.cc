#include "core/data/tables/row_decoder.h"

#include <algorithm>

#include "core/base/text.h"
#include "core/data/class_sets.h"
#include "core/data/tables/cells.h"

namespace niti {
namespace {

std::string CountsText(const std::map<std::string, int64_t>& counts) {
  std::vector<std::string> parts;
  parts.reserve(counts.size());
  for (const auto& [title, count] : counts) parts.push_back(Concat(count, " in ", title));
  return ListOf(parts, 6);
}

}  // namespace

std::optional<std::string> ClassOfCell(const std::string& cell, const ReadOptions& options) {
  if (IsMissingWord(cell) && std::ranges::count(options.classes, cell) == 0) return "";
  if (const std::optional<int64_t> integer = ParseInteger(cell)) return std::to_string(*integer);
  const std::optional<double> number = CellNumber(cell);
  if (!number) return cell;
  if (std::string word = Lowercase(cell); word == "true" || word == "false") return word;
  return ClassOfNumber(*number);
}

std::string ClassSetIn(const Table& table, const Record& record, std::span<const size_t> columns) {
  if (columns.size() == 1) {
    const std::string& list = record.cells[columns[0]];
    if (list.empty() || Lowercase(list) == "none") return kNoClasses;
    return IsMissingWord(list) ? "" : list;
  }
  std::string label;
  for (size_t i = 0; i < columns.size(); ++i) {
    const std::string cell = Lowercase(record.cells[columns[i]]);
    const std::optional<double> number = CellNumber(cell);
    const bool is_present = number == 1 || IsOneOf(cell, {"yes", "y", "x"});
    if (!is_present && number != 0 && !IsOneOf(cell, {"", "no", "n"})) {
      if (IsMissingNumber(cell)) return "";
      throw InputError(table.path(), ", row ", record.line, ": ", table.Title(columns[i]), " has '",
                       Printable(cell), "' in place of 1 or 0; check --label-column");
    }
    AddToClassSet(
        {table.header().empty() ? std::to_string(i) : table.header()[columns[i]], is_present},
        label);
  }
  return label;
}

RowDecoder::RowDecoder(const std::vector<Category>& categories, const ReadOptions& options)
    : options_(options) {
  for (const Category& category : categories) {
    places_.emplace_back();
    for (const std::string& value : category.values) places_.back()[value] = indicators_++;
  }
}

void RowDecoder::Cell::Refuse(std::string_view wanted) const {
  throw InputError(table.path(), ", row ", record.line, ": ", table.Title(column), " has ",
                   text().empty() ? "nothing" : Concat("'", Printable(text()), "'"),
                   " in place of ", wanted);
}

double RowDecoder::NumberIn(const Cell& cell) const {
  if (const std::optional<double> number = CellNumber(cell.text())) return *number;
  if (!options_.refuses_missing && IsMissingNumber(cell.text())) return NAN;
  cell.Refuse(
      "a number; mend the cell (numbers take no units or thousands separators), or name the column "
      "in --categories or --ignore-columns");
}

void RowDecoder::SetIndicator(const Cell& cell, size_t category) {
  const auto& places = places_[category];
  auto place = places.find(cell.text());
  // A column of whole numbers is often written as 10.0 once it has a gap.
  if (place == places.end() && !options_.rules.is_first()) {
    const std::optional<double> number = CellNumber(cell.text());
    if (const std::optional<std::string> whole = number ? ClassOfNumber(*number) : std::nullopt)
      place = places.find(places.contains(*whole) ? *whole : *whole + ".0");
  }
  if (place != places.end()) {
    values_[values_.size() - indicators_ + place->second] = 1;
    return;
  }
  const bool missing = IsMissingWord(cell.text());
  if (missing && options_.refuses_missing) cell.Refuse("a category");
  ++(missing ? missing_ : unseen_)[cell.table.Title(cell.column)];
}

Sample RowDecoder::Decode(const Table& table, const ColumnRoles& roles, const Record& record) {
  values_.resize(roles.numbers.size());
  values_.resize(values_.size() + indicators_, 0);
  for (size_t i = 0; i < roles.numbers.size(); ++i) {
    const size_t column = roles.numbers[i];
    values_[i] =
        record.IsPlainNumber(column) ? record.numbers[column] : NumberIn({table, record, column});
    if (std::isnan(values_[i])) ++missing_[table.Title(column)];
  }
  for (size_t i = 0; i < roles.words.size(); ++i) {
    if (const std::optional<size_t> column = roles.words[i])
      SetIndicator({table, record, *column}, i);
  }
  targets_.clear();
  label_.clear();
  for (const size_t column : roles.label.columns) {
    const Cell cell{table, record, column};
    if (options_.feature_spec.task->has_numeric_labels()) {
      if (options_.needs_labels) targets_.push_back(NumberIn(cell));
    } else if (options_.feature_spec.task->has_class_sets()) {
      if (options_.needs_labels && column == roles.label.columns.front())
        label_ = ClassSetIn(table, record, roles.label.columns);
    } else if (const std::optional<std::string> label = ClassOfCell(cell.text(), options_)) {
      label_ = *label;
    } else {
      cell.Refuse(
          Concat("a class, which is text or a whole number; check --label-column, or give --task ",
                 UsualTaskFor(LabelKind::kNumbers).name()));
    }
  }
  if (std::ranges::any_of(targets_, [](double target) { return std::isnan(target); }))
    targets_.clear();
  const auto text_in = [&](std::optional<size_t> column) {
    return column ? std::string_view(record.cells[*column]) : std::string_view();
  };
  return {.values = values_,
          .label = label_,
          .file = table.path(),
          .row = record.line,
          .targets = targets_,
          .owner = text_in(roles.owner),
          .series = text_in(roles.series),
          .time = roles.clock ? roles.clock->Read(record) : NAN,
          .after_blank = record.after_blank,
          .tick_seconds = roles.clock ? roles.clock->tick_seconds : 0,
          .stated_rate = table.declared().rate};
}

std::vector<std::string> RowDecoder::Notes() const {
  std::vector<std::string> notes;
  if (!missing_.empty())
    notes.push_back(Concat("missing cells, filled in: ", CountsText(missing_),
                           "; --missing refuse makes them errors"));
  if (!unseen_.empty())
    notes.push_back("categories that the job has not seen: " + CountsText(unseen_));
  return notes;
}

}  // namespace niti
