#include "core/data/source.h"

#include <cmath>
#include <map>

#include "core/base/error.h"
#include "core/base/log.h"
#include "core/base/text.h"

namespace niti {

namespace {

// A reader records a decision for each key that it obeys.
void WarnOfUnused(const ReadingRules& rules, const Source& source) {
  const auto is_on = [](const std::vector<std::string>& list) {
    return !list.empty() && !TurnsGuessOff(list);
  };
  for (const auto& [key, is_given] : {std::pair("files", is_on(rules.files)),
                                      {"label-pattern", !rules.label_pattern.empty()},
                                      {"table", is_on(rules.tables)},
                                      {"join", rules.join == "time"},
                                      {"pivot", is_on(rules.pivot)},
                                      {"time-column", is_on(rules.time_columns)},
                                      {"time-format", !rules.time_format.empty()},
                                      {"missing-values", !rules.missing_values.empty()},
                                      {"sample-rate", rules.rate > 0}}) {
    if (is_given &&
        std::ranges::count(source.layout().description.decisions, key, &Decision::key) == 0)
      source.Warn(Concat("--", key, " has no effect on this data"));
  }
}

}  // namespace

bool ReadOptions::Names(const std::string& column) const {
  return !column.empty() && (column == label_column || column == usual_label_column ||
                             std::ranges::count(columns, column) > 0);
}

void Source::Note(const std::string& note) const {
  if (std::ranges::count(layout_.notes, note) == 0) layout_.notes.push_back(note);
}

void Source::Warn(const std::string& warning) const {
  if (std::ranges::count(layout_.warnings, warning) > 0) return;
  layout_.warnings.push_back(warning);
  if (logged_) LogWarnings();
}

void Source::LogWarnings() const {
  for (size_t i = logged_.value_or(0); i < layout_.warnings.size(); ++i)
    LogWarning(layout_.path, ": ", layout_.warnings[i]);
  logged_ = layout_.warnings.size();
}

void Layout::Decide(Decision decision) {
  if (std::ranges::count(description.decisions, decision.key, &Decision::key) > 0) return;
  if (!decision.note.empty()) notes.push_back(decision.note);
  description.decisions.push_back(std::move(decision));
}

void Source::TakeReasons(const Description& earlier) {
  Description& own = layout_.description;
  for (size_t i = 0; i < std::min(own.columns.size(), earlier.columns.size()); ++i) {
    const bool is_dropped = own.columns[i].role == ColumnRole::kLeftOut &&
                            earlier.columns[i].role == ColumnRole::kCategory;
    own.columns[i].reason = is_dropped ? "one word throughout" : earlier.columns[i].reason;
  }
  for (const Decision& decision : earlier.decisions) {
    const auto same = std::ranges::find(own.decisions, decision.key, &Decision::key);
    if (same != own.decisions.end()) {
      same->reason = decision.reason;
    } else if (decision.key != "categories") {
      own.decisions.push_back(decision);
    }
  }
}

void Source::TakeTask(const ReadOptions& options) {
  const double rate = std::exchange(layout_.rules, options.rules).rate;
  layout_.rules.rate = std::max(rate, 0.0);
  layout_.stop = options.stop;
  FeatureSpec& feature_spec = layout_.feature_spec;
  const FeatureSpec& asked = options.feature_spec;
  feature_spec.task = asked.task;
  feature_spec.normal = asked.normal;
  if (options.settled && feature_spec.categories.empty())
    feature_spec.categories = asked.categories;
  if (feature_spec.window == 0) feature_spec.series_column = feature_spec.clock_column = "";
  if (!options.settled && asked.window > 1 && feature_spec.window == 0)
    throw InputError(layout_.path, ": windows are cut from tables and sound, and this is ",
                     layout_.format);
  if (!asked.task->forecasts() && (asked.horizon > 0 || asked.season > 0))
    throw InputError("--horizon and --season are for a forecast, and the task is ",
                     asked.task->name());
  if (!options.settled) WarnOfUnused(options.rules, *this);
  if (asked.task->head() && (layout_.is_table || feature_spec.window > 0))
    throw InputError(layout_.path, " is ", layout_.format, ", and --task ", asked.task->name(),
                     " needs photos");
  if (options.needs_labels && asked.task->has_numeric_labels() && feature_spec.targets.empty())
    throw InputError(layout_.path, " has no numbers to predict");
}

ReadOptions OptionsLike(const Layout& layout, ReadOptions options) {
  options.settled = true;
  options.shape = layout.shape;
  options.columns = layout.columns;
  options.usual_label_column = layout.label_column;
  options.feature_spec.categories = layout.feature_spec.categories;
  options.feature_spec.targets = layout.feature_spec.targets;
  options.feature_spec.series_column = layout.feature_spec.series_column;
  options.feature_spec.clock_column = layout.feature_spec.clock_column;
  return options;
}

std::string TitleOfChannel(const std::vector<std::string>& columns, size_t channels,
                           size_t channel) {
  if (columns.size() != channels) return Concat("input ", channel);
  return Concat("column '", Printable(columns[channel], 40), "'");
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
  const std::vector<std::string> wanted = InputNames(options.columns, options.feature_spec);
  const std::vector<std::string> own = InputNames(layout.columns, layout.feature_spec);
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
  layout.feature_spec.categories = options.feature_spec.categories;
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
