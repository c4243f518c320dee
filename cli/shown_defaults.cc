#include "cli/shown_defaults.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <set>
#include <utility>

#include "cli/sizing_flags.h"
#include "core/base/text.h"
#include "core/job/defaults.h"
#include "core/model/model_spec.h"

namespace niti {
namespace {

constexpr const char* kFromData = "chosen from the data";

// A new job, as its user asks for it.
struct SampleJob {
  Settings given;
  std::string init_model;  // the built-in model that its --init file holds, if it has one
  bool is_pretrained = false;
  int window = 0;  // that a reader of logs or of sound would choose
  int sample_rate = 0;
};

// One way to depart from the usual job, which classifies the rows of a table.
struct Variation {
  std::string condition;  // "with --recipe paper"; empty if no one value is to be shown
  std::string flag;       // named in place of a value, where its jobs disagree
  std::vector<SampleJob> jobs;
};

std::vector<Variation> Variations(bool is_fleet) {
  std::vector<Variation> all = {
      {"for windows of a log", "--window", {{.window = 32}}},
      {"for sound", "--sample-rate", {{.window = 32, .sample_rate = 16'000}}}};
  for (const Task* task : Tasks()) {
    // A task with arrays of labels is only for an imported network, whose defaults then apply.
    if (task != &DefaultTask() && !task->has_array_labels() &&
        task->objective().closed_form() == nullptr)
      all.push_back({Concat("with --task ", task->name()), "--task", {{{{"task", task->name()}}}}});
  }
  all.push_back({"with --optimiser adaptive", "--optimiser", {{{{"optimiser", "adaptive"}}}}});
  all.push_back({"with --recipe paper", "--recipe", {{{{"recipe", "paper"}}}}});
  all.push_back(
      {"with --class-weights balanced", "--class-weights", {{{{"class-weights", "balanced"}}}}});
  if (is_fleet) {
    all.push_back({"with --async-buffer", "--async-buffer", {{{{"async-buffer", "2"}}}}});
    all.push_back({"with --privacy-epsilon",
                   "--privacy-epsilon",
                   {{{{"privacy-epsilon", "8"}}}, {{{"privacy-epsilon", "2"}, {"rate", "0.2"}}}}});
  }
  all.push_back({"with another --model", "--model"});
  for (const std::string& model : BuiltInModels()) {
    if (model != Job().model) all.back().jobs.push_back({{{"model", model}}});
  }
  all.push_back(
      {"", "--init", {{.init_model = "mlp"}, {.init_model = "resnet18", .is_pretrained = true}}});
  return all;
}

// Its settings once it has seen little data with uneven classes, or much with even ones.
Job JobOn(SampleJob sample, bool is_fleet, bool much_data) {
  Job asked = ParseJob(sample.given);
  if (!sample.init_model.empty()) {
    asked.model = sample.init_model;
    sample.given["init"] = "FILE";
  }
  InitFile init(asked);
  init.pretrained = sample.is_pretrained;

  Model model;
  Schema& schema = model.schema;
  schema.shape = {1, 1, 10};
  schema.imported = sample.is_pretrained;
  schema.feature_spec = asked.feature_spec;
  schema.feature_spec.window = much_data ? 2 * sample.window : sample.window;
  schema.feature_spec.sample_rate = sample.sample_rate;
  Summary test_data;
  const bool has_classes = schema.task().has_classes();
  for (int n = 0; n < 10 && (has_classes || schema.task().has_class_sets()); ++n)
    test_data.classes[schema.classes.emplace_back(Concat(n))] = 100;

  const Chosen chosen = ChooseByKind(sample.given, is_fleet, init, schema, std::array{test_data});
  Job job = ParseJob(chosen.settings);
  if (!sample.init_model.empty()) job.model = sample.init_model;
  model.architecture = SizingFlags().Fit(job.model);
  Amount amount;
  amount.Add(much_data ? kMillion : 100, much_data || !has_classes ? kMillion : kMillion / 2);
  return ChooseByAmount(chosen.open, job, model, amount);
}

// Each setting that the job leaves out, with the value that it gets.
Settings DefaultsOf(const SampleJob& sample, bool is_fleet) {
  const Job small = JobOn(sample, is_fleet, false);
  const Job large = JobOn(sample, is_fleet, true);
  Settings defaults;
  for (const JobKey& key : JobKeys()) {
    const bool is_unused = small.recipe.paper && key.help.ends_with("(tuned)");
    if (is_unused || sample.given.contains(key.name) || key.name == "init") continue;
    defaults[key.name] = key.get(small) == key.get(large) ? key.get(small) : kFromData;
  }
  return defaults;
}

// Of each setting that the variation changes, every value that it has in the variation's jobs.
std::map<std::string, std::set<std::string>> ChangesOf(const Variation& variation,
                                                       const Settings& usual, bool is_fleet) {
  std::map<std::string, std::set<std::string>> values;
  for (const SampleJob& sample : variation.jobs) {
    for (const auto& [name, value] : DefaultsOf(sample, is_fleet)) values[name].insert(value);
  }
  std::erase_if(values, [&](const auto& setting) {
    return setting.second == std::set{usual.at(setting.first)};
  });
  return values;
}

Settings Described(bool is_fleet) {
  const Settings usual = DefaultsOf({}, is_fleet);
  std::map<std::string, std::vector<std::string>> clauses;
  std::map<std::string, std::vector<std::string>> flags;
  for (const Variation& variation : Variations(is_fleet)) {
    for (const auto& [name, values] : ChangesOf(variation, usual, is_fleet)) {
      if (values.size() > 1 || variation.condition.empty()) {
        flags[name].push_back(variation.flag);
      } else {
        clauses[name].push_back(Concat(*values.begin(), " ", variation.condition));
      }
    }
  }
  Settings described;
  for (const auto& [name, value] : usual) {
    std::vector<std::string>& parts = clauses[name];
    if (!flags[name].empty())
      parts.push_back(fmt::format("{} may change it", fmt::join(flags[name], " or ")));
    if (!parts.empty() || !IsOneOf(value, {"", "0", "false"})) parts.insert(parts.begin(), value);
    described[name] = fmt::format("{}", fmt::join(parts, "; "));
  }
  return described;
}

}  // namespace

std::string ShownDefault(const std::string& name, bool is_fleet) {
  // The readers and the schema settle these, and the job keeps only what its user said.
  if (IsOneOf(name, {"input-shape", "label-column", "columns", "classes", "mean", "deviation",
                     "window", "stride", "series-column", "label-from", "sample-rate"}))
    return kFromData;
  // Rare classes and photos decide this too, and no sample job has those.
  if (name == "optimiser") return kFromData;
  // This one's own help gives its rule.
  if (name == "privacy-noise") return "";
  static std::map<bool, Settings> described;
  if (!described.contains(is_fleet)) described[is_fleet] = Described(is_fleet);
  std::string shown = described[is_fleet][name];
  // An aggregator adds this before the job is made.
  if (is_fleet && name == "validation-split")
    shown += Concat("; ", kSplitWithoutTest, " with no test data and no --privacy-epsilon");
  return shown;
}

}  // namespace niti
