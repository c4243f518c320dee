#include "core/data/summarise.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "core/base/log.h"
#include "core/data/class_names.h"
#include "core/data/class_sets.h"
#include "core/data/encoder.h"
#include "core/data/moment_sums.h"
#include "core/data/sites.h"
#include "core/data/spikes.h"
#include "core/nn/architecture.h"

namespace niti {
namespace {

// Von Neumann's ratio: the squared steps between independent rows are twice their variance, and
// between rows that drift they are far less.
class StepSums {
 public:
  void Add(std::span<const double> row) {
    squares_.resize(row.size());
    for (size_t c = 0; c < last_.size(); ++c) {
      if (const double step = row[c] - last_[c]; !std::isnan(step)) squares_[c] += step * step;
    }
    last_.assign(row.begin(), row.end());
    ++rows_;
  }

  // The mean over the channels that vary, in millionths.
  int64_t Independence(const std::vector<Moments>& channels) const {
    double total = 0;
    double count = 0;
    for (size_t c = 0; c < channels.size() && rows_ > 1; ++c) {
      const double deviation = std::ldexp(channels[c].deviation, channels[c].exponent);
      if (deviation == 0) continue;
      total += std::min(1.0, squares_[c] / (2 * (rows_ - 1) * deviation * deviation));
      ++count;
    }
    return count == 0 ? kMillion : std::max<int64_t>(std::llround(kMillion * total / count), 1);
  }

 private:
  std::vector<double> last_;
  std::vector<double> squares_;
  double rows_ = 0;
};

// Chan's pairwise update of means and variances.
class MomentPool {
 public:
  void Add(const std::vector<Moments>& moments, int64_t samples) {
    mean_.resize(moments.size());
    variance_.resize(moments.size());
    total_ += static_cast<double>(samples);
    const double share = static_cast<double>(samples) / total_;
    for (size_t c = 0; c < moments.size(); ++c) {
      const double delta = std::ldexp(moments[c].mean, moments[c].exponent) - mean_[c];
      const double deviation = std::ldexp(moments[c].deviation, moments[c].exponent);
      mean_[c] += share * delta;
      variance_[c] =
          (1 - share) * (variance_[c] + share * delta * delta) + share * deviation * deviation;
    }
  }

  void Finish(std::vector<double>& mean, std::vector<double>& deviation) const {
    mean = mean_;
    for (const double square : variance_) deviation.push_back(square > 0 ? std::sqrt(square) : 1);
  }

 private:
  std::vector<double> mean_;
  std::vector<double> variance_;
  double total_ = 0;
};

// Equal for data that differs at most in its categories, its window, and the order of its columns.
std::string LayoutKey(const Summary& summary) {
  const FeatureSpec& feature_spec = summary.feature_spec;
  Shape shape = summary.shape;
  shape.channels -= feature_spec.Indicators();
  if (feature_spec.window > 0) shape.height = shape.width = feature_spec.sample_rate > 0 ? 0 : -1;
  std::vector<std::string> columns = summary.columns;
  if (shape.pixels() == 1) std::ranges::sort(columns);
  std::string key = ToString(shape);
  for (const std::string& column : columns) key += '\0' + column;
  return Concat(key, std::string(feature_spec.targets.size(), '\0'));
}

std::vector<const Summary*> OfCommonestLayout(std::span<const Summary> summaries) {
  std::map<std::string, std::vector<const Summary*>> layouts;
  for (const Summary& summary : summaries) layouts[LayoutKey(summary)].push_back(&summary);
  return std::ranges::max_element(layouts, {},
                                  [](const auto& entry) { return entry.second.size(); })
      ->second;
}

// Adds the values that `more` has in the same columns. With `drops`, a column that it lacks goes.
void JoinCategories(const FeatureSpec& more, bool drops, FeatureSpec& feature_spec) {
  std::map<std::pair<std::string, int>, const Category*> others;
  for (const Category& other : more.categories) others[{other.column, other.place}] = &other;
  for (Category& category : feature_spec.categories) {
    const Category* other = others[{category.column, category.place}];
    std::set values(category.values.begin(), category.values.end());
    for (size_t i = 0;
         other != nullptr && i < other->values.size() && values.size() < kMaxCategoryValues; ++i)
      values.insert(other->values[i]);
    if (other == nullptr && drops) values.clear();
    category.values.assign(values.begin(), values.end());
  }
  std::erase_if(feature_spec.categories,
                [](const Category& category) { return category.values.empty(); });
}

// An anomaly does not, and nor does a row of totals, which has no label.
bool Trains(const Sample& sample, const FeatureSpec& feature_spec) {
  if (sample.label.empty())
    return !feature_spec.task->is_supervised() || !sample.targets.empty() || sample.recording >= 0;
  return feature_spec.task->label_kind() != LabelKind::kNormalOrNot ||
         IsNormalLabel(sample.label, feature_spec);
}

void CountClasses(const Sample& sample, Summary& summary) {
  const Task& task = *summary.feature_spec.task;
  if (!sample.label.empty() && task.has_classes()) ++summary.classes[std::string(sample.label)];
  if (task.has_class_sets()) {
    for (const auto& [name, is_present] : MembersOf(sample.label))
      summary.classes[name] += is_present ? 1 : 0;
  }
  if (std::ssize(summary.classes) > kMaxClasses) {
    throw InputError(PlaceOf(sample), ": there are more than ", kMaxClasses,
                     " classes; check which column or array is the label");
  }
}

// A target keeps its spikes, since an error that left them out would be a false one.
void LeaveOutSpikes(const Source& source, const SpikeFinder& of_inputs,
                    const SpikeFinder& of_targets, Summary& summary) {
  const std::vector<std::string>& names = summary.feature_spec.targets;
  SpikeFilter inputs(of_inputs.Find(summary.channels), summary.shape.channels);
  SpikeFilter targets(of_targets.Find(summary.targets), names.size());
  if (inputs.is_empty() && targets.is_empty()) return;
  MomentSums sums(summary.channels.size(), summary.shape.channels);
  source.ForEach([&](const Sample& sample) {
    targets.Without(sample.targets, sample);
    if (Trains(sample, summary.feature_spec))
      sums.Add(inputs.Without(sample.values.subspan(sample.shared), sample));
  });
  if (!inputs.is_empty()) summary.channels = sums.Result();
  for (const std::string& finding : inputs.Findings(summary.columns, summary.channels.size())) {
    source.Warn(finding +
                "; the scaling leaves that out, and --missing-values can make it missing");
    source.Decide({"deviation", "without spikes", finding});
  }
  for (const std::string& finding : targets.Findings(names, names.size()))
    source.Warn(finding +
                "; as a target it will swamp the rest, unless --missing-values makes it missing");
}

// A forecast is of changes, so no change is its zero. Other columns have far more weights than they
// have news, and a smaller scale holds those back until the data insists.
void ScaleForForecast(Schema& schema) {
  constexpr double kOtherScale = 8;
  std::ranges::fill(schema.target_mean, 0);
  for (size_t c = schema.target_mean.size(); c < schema.deviation.size(); ++c)
    schema.deviation[c] *= kOtherScale;
}

// The job reads as its oldest worker can, and at the middle one of their rates.
ReadingRules AgreedRules(const Summary& base, const std::vector<const Summary*>& all) {
  ReadingRules rules = base.rules;
  std::vector<double> rates;
  for (const Summary* summary : all) {
    rules.version = std::min(rules.version, summary->rules.version);
    if (summary->rules.rate > 0) rates.push_back(summary->rules.rate);
  }
  std::ranges::sort(rates);
  rules.rate = rates.empty() || base.feature_spec.window == 0 ? 0 : rates[rates.size() / 2];
  return rules;
}

}  // namespace

Summary Summarise(const Source& source) {
  const Layout& layout = source.layout();
  const FeatureSpec& feature_spec = layout.feature_spec;
  source.LogWarnings();
  Summary summary{.shape = layout.shape,
                  .columns = layout.columns,
                  .label_column = layout.label_column,
                  .feature_spec = feature_spec,
                  .rules = layout.rules};
  summary.rules.tables.clear();
  const size_t numbers = layout.shape.channels - feature_spec.Indicators();
  MomentSums inputs(numbers, layout.shape.channels);
  MomentSums spare = inputs;  // of samples that will not train
  MomentSums targets(feature_spec.targets.size(), feature_spec.targets.size());
  StepSums steps;
  // Pictures and sounds have their bounds.
  const bool may_spike =
      !layout.rules.is_first() && (layout.is_table || layout.shape.pixels() == 1);
  SpikeFinder input_spikes(may_spike ? numbers : 0, layout.shape.channels);
  // A forecast's targets are inputs too.
  SpikeFinder target_spikes(feature_spec.horizon > 0 ? 0 : feature_spec.targets.size(),
                            feature_spec.targets.size());
  int64_t with_labels = 0;
  bool has_values = false;
  source.ForEach([&](const Sample& sample) {
    CheckNotStopped(layout.stop);
    CheckValues(sample, layout);
    const bool labelled = !sample.label.empty();
    const bool trains = Trains(sample, feature_spec);
    (trains ? inputs : spare).Add(sample.values.subspan(sample.shared));
    targets.Add(sample.targets);
    target_spikes.Add(sample.targets);
    if (trains) {
      input_spikes.Add(sample.values.subspan(sample.shared));
      if (layout.shape.pixels() == 1) steps.Add(sample.values);
    }
    ++summary.samples;
    has_values = !sample.values.empty();
    with_labels += labelled || !sample.targets.empty() ? 1 : 0;
    CountClasses(sample, summary);
  });
  if (summary.samples == 0) throw InputError(layout.path, " has no samples");
  if (with_labels > 0 && layout.may_lack && feature_spec.task->is_supervised())
    summary.samples = with_labels;
  summary.channels = (inputs.is_empty() ? spare : inputs).Result();
  summary.targets = targets.Result();
  summary.independence = steps.Independence(summary.channels);
  LeaveOutSpikes(source, input_spikes, target_spikes, summary);
  const auto is_flat = [](const Moments& channel) { return DeviationOf(channel) < 1; };
  if (layout.format == "images" && has_values && std::ranges::all_of(summary.channels, is_flat)) {
    source.Warn(
        "the images are nearly one colour; niti keeps the top 8 bits of a 16-bit pixel, so stretch "
        "dim ones first");
  }
  // A window is worth the share of its rows that are new.
  if (feature_spec.window > feature_spec.stride)
    summary.independence = kMillion * feature_spec.stride / feature_spec.window;
  try {
    CheckSummary(summary);
  } catch (const InputError& error) {
    throw InputError(layout.path, ": ", error.what());
  }
  return summary;
}

std::vector<std::string> WarningsOfSites(std::span<const Summary> summaries,
                                         std::span<const std::string> names) {
  const std::vector<const Summary*> alike = OfCommonestLayout(summaries);
  return SiteComparison(*alike.front(), alike).Warnings([&](const Summary& summary) {
    return names[&summary - summaries.data()];
  });
}

Schema AgreeSchema(std::span<const Summary> summaries) {
  std::set<std::string> classes;
  for (const Summary& summary : summaries) {
    for (const auto& [name, count] : summary.classes) classes.insert(name);
  }
  std::vector<const Summary*> alike = OfCommonestLayout(summaries);
  // Workers that chose their own windows get the middle one.
  std::ranges::stable_sort(alike, {},
                           [](const Summary* summary) { return summary->feature_spec.window; });
  const Summary& base = *alike[alike.front()->feature_spec.window > 0 ? (alike.size() - 1) / 2 : 0];
  Schema schema{.shape = base.shape,
                .classes = {classes.begin(), classes.end()},
                .columns = base.columns,
                .label_column = base.label_column,
                .feature_spec = base.feature_spec,
                .rules = AgreedRules(base, alike)};
  SortClasses(schema.classes);
  MomentPool inputs;
  MomentPool targets;
  const SiteComparison sites(base, alike);
  for (const Summary* summary : alike) {
    inputs.Add(schema.rules.is_first() ? ChannelsLike(base, *summary) : sites.ForPooling(*summary),
               summary->samples);
    targets.Add(summary->targets, summary->samples);
    JoinCategories(summary->feature_spec, true, schema.feature_spec);
  }
  inputs.Finish(schema.mean, schema.deviation);
  targets.Finish(schema.target_mean, schema.target_deviation);
  if (schema.task().forecasts()) ScaleForForecast(schema);
  std::erase_if(schema.feature_spec.categories,
                [](const Category& category) { return category.values.size() < 2; });
  schema.shape.channels += schema.feature_spec.Indicators() - base.feature_spec.Indicators();
  // Log-mel bands have no long tails, but an anomaly is one wherever it is.
  schema.compressed = !schema.feature_spec.is_plain() &&
                      (schema.feature_spec.sample_rate == 0 || schema.task().reconstructs_input());
  return schema;
}

void WidenSummary(const Summary& more, Summary& summary) {
  std::vector<std::string> names;
  names.reserve(more.classes.size());
  for (const auto& [name, count] : more.classes) names.push_back(name);
  const ClassFinder finder(names);
  std::erase_if(summary.classes,
                [&](const auto& own) { return finder.Find(own.first).has_value(); });
  summary.classes.insert(more.classes.begin(), more.classes.end());
  summary.shape.channels -= summary.feature_spec.Indicators();
  JoinCategories(more.feature_spec, false, summary.feature_spec);
  summary.shape.channels += summary.feature_spec.Indicators();
}

}  // namespace niti
