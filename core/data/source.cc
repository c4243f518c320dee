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

void Source::Note(const std::string& note) const {
  if (std::ranges::count(layout_.notes, note) == 0) layout_.notes.push_back(note);
}

void Source::TakeTask(const ReadOptions& options) {
  layout_.stop = options.stop;
  Form& form = layout_.form;
  const Form& asked = options.form;
  form.task = asked.task;
  form.normal = asked.normal;
  if (options.settled && form.categories.empty()) form.categories = asked.categories;
  if (form.window == 0) form.series_column = form.clock_column = "";
  if (!options.settled && asked.window > 1 && form.window == 0)
    throw InputError(layout_.path, ": windows are cut from tables and sound, and this is ",
                     layout_.format);
  if (options.needs_labels && asked.task == Task::kRegress && form.targets.empty())
    throw InputError(layout_.path, " has no numbers to predict");
}

ReadOptions OptionsLike(const Layout& layout, ReadOptions options) {
  options.settled = true;
  options.shape = layout.shape;
  options.columns = layout.columns;
  options.usual_label_column = layout.label_column;
  options.form.categories = layout.form.categories;
  options.form.targets = layout.form.targets;
  options.form.series_column = layout.form.series_column;
  options.form.clock_column = layout.form.clock_column;
  return options;
}

std::string PlaceOf(const Sample& sample) {
  return sample.row == 0 ? std::string(sample.file) : Concat(sample.file, ", row ", sample.row);
}

Shape Reshaped(const Shape& found, const ReadOptions& options, const std::string& path) {
  if (!options.shape || *options.shape == found) return found;
  if (options.shape->size() != found.size()) {
    throw LayoutError("", false,
                      Concat(path, ": its samples are ", ToString(found), " (", found.size(),
                             " values), but the model takes ", ToString(*options.shape), " (",
                             options.shape->size(), "); check the file and --input-shape"));
  }
  return *options.shape;
}

std::vector<size_t> MatchColumns(Layout& layout, const ReadOptions& options) {
  const std::vector<std::string> wanted = InputNames(options.columns, options.form);
  const std::vector<std::string> own = InputNames(layout.columns, layout.form);
  if (wanted.empty() || own.empty()) return {};
  if (wanted.size() != own.size())
    throw LayoutError("", false,
                      Concat(layout.path, " has other columns than the job: ", ListOf(own)));
  std::map<std::string_view, size_t> places;
  for (size_t i = 0; i < own.size(); ++i) places[own[i]] = i;
  std::vector<size_t> order;
  for (const std::string& column : wanted) {
    if (!places.contains(column)) {
      throw LayoutError(
          column, false,
          Concat(layout.path, " has no column '", Printable(column), "', which the job names"));
    }
    order.push_back(places[column]);
  }
  layout.columns = options.columns;
  layout.form.categories = options.form.categories;
  return wanted == own ? std::vector<size_t>{} : order;
}

std::vector<std::string> UnnamedTargets(int64_t count) {
  std::vector<std::string> names(count, "value");
  for (int64_t i = 0; i < count && count > 1; ++i) names[i] += std::to_string(i);
  return names;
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
