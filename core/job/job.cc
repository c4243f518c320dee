#include "core/job/job.h"

#include <algorithm>
#include <filesystem>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/base/toml_file.h"
#include "core/job/aliases.h"
#include "core/job/privacy.h"
#include "core/job/values.h"
#include "core/model/model_spec.h"

namespace niti {
namespace {

const JobKey& KeyNamed(const std::string& name) {
  const auto key = std::ranges::find(JobKeys(), name, &JobKey::name);
  if (key != JobKeys().end()) return *key;
  std::vector<std::string> names;
  for (const JobKey& known : JobKeys()) names.push_back(known.name);
  throw InputError("unknown setting '", Printable(name), "'", Suggestion(name, names));
}

void Apply(const JobKey& key, const std::string& value, Job& job) {
  try {
    if (!IsUtf8(value)) throw InputError("'", Printable(value), "' is not UTF-8");
    key.set(job, value);
  } catch (const InputError& error) {
    throw InputError(key.name, ": ", error.what());
  }
}

void CheckJob(const Job& job) {
  const Recipe& recipe = job.recipe;
  if (recipe.paper) {
    Job of_paper;
    of_paper.recipe = PaperRecipe();
    const Settings paper = SettingsOf(of_paper);
    const Settings ours = SettingsOf(job);
    for (const char* name : {"rate", "final-rate", "weight-decay", "proximal", "adjust-logits"}) {
      if (ours.at(name) != paper.at(name)) {
        throw InputError("'", name,
                         "' needs the tuned recipe; the paper's step is set by 'update-bits'");
      }
    }
    for (const char* name : {"pretrained-rate", "optimiser"}) {
      if (ours.contains(name)) throw InputError("'", name, "' needs the tuned recipe");
    }
    if (job.balanced) throw InputError("'class-weights' needs the tuned recipe");
    if (recipe.carry) throw InputError("carried rounding needs the tuned recipe");
  }
  if (job.local_steps > 0 && job.local_epochs != 1)
    throw InputError("give 'local-epochs' or 'local-steps', not both");
  if (job.round.sample.Of(1) == 0 || job.round.quorum.Of(1) == 0)
    throw InputError("'sample' and 'quorum' must be above zero");
  if (job.round.buffer > 0 &&
      (job.round.sample.share != kMillion || job.round.over_select.Of(1) > 0)) {
    throw InputError(
        "asynchronous training takes updates from every worker, so it has no 'sample' or "
        "'over-select'");
  }
  if (!job.feature_spec.task->has_classes() &&
      (job.target_accuracy > 0 || recipe.adjust_logits > 0 || job.balanced)) {
    throw InputError("'target-accuracy', 'adjust-logits' and 'class-weights' are for --task ",
                     UsualTaskFor(LabelKind::kClass).name());
  }
  if (!job.classes.empty() && !job.feature_spec.task->names_classes())
    throw InputError("--task ", job.feature_spec.task->name(), " has no 'classes'");
  if (job.feature_spec.task->head() && recipe.paper)
    throw InputError("--task ", job.feature_spec.task->name(), " needs the tuned recipe");
  if (!job.rules.label_pattern.empty() && !job.label_from.empty())
    throw InputError("give 'label-pattern' or 'label-from', not both");
  if (job.mean.empty() != job.deviation.empty())
    throw InputError("give both 'mean' and 'deviation', or neither");
  CheckPrivacy(job);
}

}  // namespace

ReadOptions Job::Reading(ReadOptions options) const {
  if (!options.shape) options.shape = input_shape;
  if (options.columns.empty()) options.columns = columns;
  if (options.ignored_columns.empty()) options.ignored_columns = ignored_columns;
  if (options.label_column.empty()) options.label_column = label_column;
  if (options.label_from.empty()) options.label_from = label_from;
  options.category_columns = category_columns;
  options.rules = options.rules.Over(rules);
  options.refuses_missing = options.refuses_missing || refuses_missing;
  if (options.classes.empty()) options.classes = classes;
  const std::string own_series = std::exchange(options.feature_spec, feature_spec).series_column;
  if (!own_series.empty()) options.feature_spec.series_column = own_series;
  return options;
}

HeldOut Job::Split(const Dataset& data, RandomKey key) const {
  std::vector<uint32_t> normal;
  for (uint32_t n = 0;
       n < data.size() && feature_spec.task->label_kind() == LabelKind::kNormalOrNot; ++n) {
    if (data.labels[n] <= 0) normal.push_back(n);
  }
  if (normal.empty()) return HoldOut(data, validation_split, key);
  return HoldOut(data.Subset(normal), validation_split, key);
}

bool IsAboutFiles(std::string_view key) {
  return IsOneOf(key, {"label-from", "series-column", "missing", "files", "label-pattern", "table",
                       "join", "pivot", "time-column", "time-format", "missing-values"});
}

Job ParseJob(const Settings& settings) {
  for (const auto& [name, value] : settings) KeyNamed(name);
  Job job;
  for (const JobKey& key : JobKeys()) {
    if (const auto setting = settings.find(key.name); setting != settings.end())
      Apply(key, setting->second, job);
  }
  CheckJob(job);
  return job;
}

Settings SettingsOf(const Job& job) {
  Settings settings;
  for (const JobKey& key : JobKeys()) {
    if (key.feature.empty() || key.get(job) != key.get(Job())) settings[key.name] = key.get(job);
  }
  return settings;
}

Settings ReadJobFile(const std::string& path) {
  const nlohmann::json table = ParseToml(ReadFile(path), path);
  Settings settings;
  try {
    for (const auto& [written, value] : table.items()) {
      std::string name = written;
      std::ranges::replace(name, '_', '-');
      if (value.is_object()) {
        throw InputError("it has a section [", Printable(name),
                         "], but settings go at the top level");
      }
      if (IsOneOf(name,
                  {"data", "test", "out", "state", "threads", "backend", "devices", "deliver"}))
        throw InputError("'", name, "' is no setting of a job; give it as a flag or a keyword");
      const JobKey& key = KeyNamed(KeyOfAlias(name));
      std::string text = value.is_string() ? value.get<std::string>() : value.dump();
      if (name == "input-shape" && value.is_array()) text = text.substr(1, text.size() - 2);
      const bool is_path =
          !text.empty() && (name == "init" || (name == "model" && !IsBuiltInModel(text)));
      if (is_path) text = std::filesystem::path(path).parent_path() / text;
      Job checked;
      Apply(key, text, checked);
      if (!settings.emplace(name, text).second) throw InputError("'", name, "' is set twice");
    }
    settings = ResolveAliases(settings);
  } catch (const InputError& error) {
    throw InputError(path, ": ", error.what());
  }
  return settings;
}

Settings OverJobFile(Settings settings, const std::string& path) {
  if (path.empty()) return settings;
  Settings file = ReadJobFile(path);
  if (settings.contains("local-epochs")) file.erase("local-steps");
  if (settings.contains("local-steps")) file.erase("local-epochs");
  settings.merge(file);
  return settings;
}

Job Changed(const Job& job, Settings changes) {
  changes.merge(SettingsOf(job));
  return ParseJob(changes);
}

Job ResumeJob(const Settings& stored, const Settings& given, const std::string& where) {
  const Job before = ParseJob(stored);
  Settings merged = stored;
  for (const auto& [name, value] : given) {
    const JobKey& key = KeyNamed(name);
    Job changed = before;
    Apply(key, value, changed);
    if (name == "task" && changed.feature_spec.task->with_backbone() == before.feature_spec.task)
      continue;
    if (!key.may_change && key.get(changed) != key.get(before)) {
      throw InputError(
          where, " holds a job with ", name, " = '", key.get(before), "', not '", Printable(value),
          "'; leave the setting out to continue that job, or start a new one somewhere else");
    }
    merged[name] = value;
  }
  return ParseJob(merged);
}

}  // namespace niti
