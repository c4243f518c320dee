#include "core/data/held.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <utility>

#include "core/data/arrays/array_source.h"
#include "core/data/tables/table_source.h"

namespace niti {
namespace {

// A number as pandas writes it in a CSV file, so that a frame and its file give the same model.
std::string CellOfNumber(double value, const ElementType& type) {
  if (type.kind == 'b') return value == 0 ? "False" : "True";
  if (std::isnan(value)) return "";
  std::array<char, 32> text{};
  char* const first = text.data();
  char* const last = first + text.size();
  if (value == std::floor(value) &&
      std::abs(value) < (type.bytes == 4 && type.kind == 'f' ? 0x1p24 : 1e16))
    return Concat(static_cast<int64_t>(value), type.kind == 'f' ? ".0" : "");
  return {first, type.bytes == 8 ? std::to_chars(first, last, value).ptr
                                 : std::to_chars(first, last, static_cast<float>(value)).ptr};
}

class HeldRows : public RecordReader {
 public:
  explicit HeldRows(const HeldData& data) {
    for (const auto* arrays : {&data.inputs, &data.labels}) {
      for (const HeldArray& array : *arrays) parts_.emplace_back(ArrayPlace{data.name, "", &array});
    }
    for (const ArrayReader& part : parts_) {
      if (part.rows() != parts_[0].rows()) {
        throw InputError(data.name, " has ", parts_[0].rows(), " samples, but ", part.rows(),
                         " labels");
      }
    }
  }

  bool Next(Record& record) override {
    if (row_ == parts_[0].rows()) return false;
    record.line = ++row_;
    record.cells.clear();
    for (ArrayReader& part : parts_) {
      if (part.type().is_text()) {
        record.cells.push_back(part.ReadName());
        continue;
      }
      values_.resize(part.row_size());
      part.ReadNumbers(values_);
      for (const double value : values_) record.cells.push_back(CellOfNumber(value, part.type()));
    }
    return true;
  }

 private:
  std::vector<ArrayReader> parts_;
  std::vector<double> values_;
  int64_t row_ = 0;
};

size_t WidthOf(const std::vector<HeldArray>& arrays) {
  size_t width = 0;
  for (const HeldArray& array : arrays)
    width += array.dimensions.size() > 1 ? array.dimensions[1] : 1;
  return width;
}

bool NeedsTable(const HeldData& data, const ReadOptions& options) {
  if (data.is_table) return true;
  if (data.inputs[0].dimensions.size() > 2) return false;
  const FeatureSpec& feature_spec = options.feature_spec;
  if (!options.label_column.empty() || !options.ignored_columns.empty() ||
      !options.owner_column.empty() || !options.rules.missing_values.empty())
    return true;
  // Its rows are whole samples already.
  if (options.shape && std::cmp_equal(options.shape->size(), WidthOf(data.inputs))) return false;
  return feature_spec.window > 1 || feature_spec.stride > 0 ||
         !feature_spec.series_column.empty() || !feature_spec.categories.empty() ||
         !options.category_columns.empty();
}

// The labels are the last columns. Several that are named as a job's are taken in its order.
std::string LabelColumnsOf(const HeldData& data, const ReadOptions& options) {
  if (options.feature_spec.task->forecasts())
    throw InputError("what is forecast is a column of ", data.name,
                     "; name it with --label-column, and leave y out");
  const size_t count = WidthOf(data.labels);
  if (const Task& task = *options.feature_spec.task;
      count > 1 && !task.has_numeric_labels() && !task.has_class_sets())
    throw InputError(data.name, " has ", count, " columns of labels, which needs --task ",
                     UsualTaskFor(LabelKind::kNumbers).name());
  if (options.settled && count > 1 && !data.header.empty() &&
      std::ranges::is_permutation(std::span(data.header).last(count), options.feature_spec.targets))
    return "";
  std::string columns = "-1";
  for (size_t i = 2; i <= count; ++i) columns = Concat("-", i, ",", columns);
  return columns;
}

}  // namespace

std::unique_ptr<Source> OpenHeld(const HeldData& data, const ReadOptions& options) {
  if (!NeedsTable(data, options)) {
    if (data.labels.empty() && options.needs_labels)
      throw InputError(data.name, " has no labels; give them, or --task ",
                       UsualTaskFor(LabelKind::kNormalOrNot).name());
    std::optional<ArrayPlace> labels;
    if (!data.labels.empty()) labels = {"y", "", data.labels.data()};
    return OpenArrays({data.name, "", data.inputs.data()}, labels, options);
  }
  ReadOptions own = options;
  if (!data.labels.empty()) own.label_column = LabelColumnsOf(data, options);
  const auto read = [&data] { return std::make_unique<HeldRows>(data); };
  return OpenTable(
      Table(data.name, data.header, WidthOf(data.inputs) + WidthOf(data.labels), read, own), own);
}

}  // namespace niti
