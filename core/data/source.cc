#include "core/data/source.h"

#include <cmath>
#include <map>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {

bool ReadOptions::Names(const std::string& column) const {
  return !column.empty() && (column == label_column || column == usual_label_column ||
                             std::ranges::count(columns, column) > 0);
}

std::string PlaceOf(const Sample& sample) {
  return sample.row == 0 ? std::string(sample.file) : Concat(sample.file, ", row ", sample.row);
}

Shape Reshaped(const Shape& found, const ReadOptions& options, const std::string& path) {
  if (!options.shape || *options.shape == found) return found;
  if (options.shape->size() != found.size()) {
    throw InputError(path, ": its samples are ", ToString(found), " (", found.size(),
                     " values), but the model takes ", ToString(*options.shape), " (",
                     options.shape->size(), "); check the file and --input-shape");
  }
  return *options.shape;
}

std::vector<size_t> MatchColumns(Layout& layout, const ReadOptions& options) {
  if (options.columns.empty() || layout.columns.empty() || options.columns == layout.columns)
    return {};
  if (options.columns.size() != layout.columns.size())
    throw InputError(layout.path, " has other columns than the job: ", ListOf(layout.columns));
  std::map<std::string_view, size_t> places;
  for (size_t i = 0; i < layout.columns.size(); ++i) places[layout.columns[i]] = i;
  std::vector<size_t> order;
  for (const std::string& column : options.columns) {
    if (!places.contains(column)) {
      throw InputError(layout.path, " has no column '", Printable(column),
                       "', which the job names");
    }
    order.push_back(places[column]);
  }
  layout.columns = options.columns;
  return order;
}

std::optional<std::string> ClassOfNumber(double label) {
  if (label != std::floor(label) || std::abs(label) > 0x1p53) return std::nullopt;
  return std::to_string(static_cast<int64_t>(label));
}

void MoveChannelsLast(std::span<const double> planes, int channels, std::span<double> pixels) {
  const size_t plane = planes.size() / channels;
  for (int c = 0; c < channels; ++c) {
    for (size_t i = 0; i < plane; ++i) pixels[i * channels + c] = planes[c * plane + i];
  }
}

}  // namespace niti
