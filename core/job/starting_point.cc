#include "core/job/starting_point.h"

#include <algorithm>
#include <utility>

#include "core/base/error.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/class_names.h"
#include "core/data/load.h"
#include "core/data/summarise.h"
#include "core/job/defaults.h"
#include "core/job/from_scratch.h"
#include "core/job/map_head.h"
#include "core/job/values.h"
#include "core/model/model_spec.h"
#include "core/model/quantise.h"
#include "core/model/stored_numerics.h"
#include "core/model/target_scaling.h"
#include "core/model/torch_import.h"
#include "core/nn/unit_variance.h"

namespace niti {
namespace {

// Whether its last layer is still the imported one, whose classes nobody has named.
bool HasUnnamedClasses(const Model& model) {
  const Architecture& architecture = model.architecture;
  return model.schema.task().has_classes() &&
         !architecture.layers()[architecture.tensors().back().layer].scales.empty() &&
         model.schema.classes == NumberedClasses(architecture.outputs());
}

std::optional<Budget> ClaimOf(const Job& job, const std::optional<Model>& earlier) {
  if (job.init.empty()) return Budget{0, 0};
  if (!earlier || !earlier->extras.contains("epsilon") || !earlier->extras.contains("delta"))
    return std::nullopt;
  const std::optional<double> epsilon = ParseNumber(earlier->extras.at("epsilon"));
  const std::optional<double> delta = ParseNumber(earlier->extras.at("delta"));
  if (!epsilon || !delta || *epsilon < 0 || *delta < 0) return std::nullopt;
  return Budget{*epsilon, *delta};
}

// What the job says comes first, then what its model has kept, and last what its data has shown.
ReadingRules RulesAfter(const Job& job, const ReadingRules& found, const Model* earlier) {
  ReadingRules rules =
      job.rules.Over(earlier != nullptr ? earlier->schema.rules.Over(found) : found);
  rules.version = std::min(job.rules.version, found.version);
  rules.rate = std::max(rules.rate, 0.0);
  rules.tables.clear();
  return rules;
}

// niti orders numbers by value. torchvision's ImageFolder and Keras order them as text.
void WarnOfOrder(std::vector<std::string> classes) {
  if (std::ranges::is_sorted(classes)) return;
  const std::string ours = ListOf(classes);
  std::ranges::sort(classes);
  LogWarning("the network's outputs are taken to mean ", ours,
             "; if it was trained on folders, which sort as text, give --classes in the order ",
             ListOf(classes));
}

void WarnOfAbsentClasses(const std::vector<std::string>& classes, const Summary& summary) {
  const ClassFinder finder(classes);
  std::vector<std::string> absent = classes;
  for (const auto& [name, count] : summary.classes) {
    if (const std::optional<int32_t> index = finder.Find(name)) absent[*index].clear();
  }
  std::erase(absent, "");
  if (absent.empty()) return;
  LogWarning("the data has no samples of class ", ListOf(absent),
             ", so the model will forget them; add some samples of each class that it should keep");
}

}  // namespace

StartingPoint::StartingPoint(Settings given, const Quantiser& quantiser)
    : given_(std::move(given)),
      job_(ParseJob(given_)),
      init_(job_, given_.contains("task"), quantiser) {
  if (given_.contains("model")) ModelDefaults(job_.model);
  // One class is enough to find, or not to find.
  const bool may_have_one = job_.feature_spec.task->has_class_sets() && job_.classes.size() == 1;
  CheckGivenSchema(may_have_one ? std::vector<std::string>() : job_.classes, job_.columns,
                   job_.mean, job_.deviation);
  // Release 0.2 cannot open a job that has this setting, so it is kept only where it matters.
  if (!HasNamedLayers(init_.spec)) {
    given_.erase("numerics");
    job_.legacy_numerics = false;
  }
  const bool guesses_task = init_.from_onnx && !given_.contains("task");
  if (init_.earlier && init_.earlier->schema.feature_spec.task != &DefaultTask()) {
    const Task& own = init_.earlier->schema.task();
    if (&own == job_.feature_spec.task->with_backbone()) given_.erase("task");
    given_.emplace("task", own.name());
    job_ = ParseJob(given_);
  }
  // Workers read before they have the model, and these settings would make them look for windows.
  const bool takes_rows = init_.earlier && init_.earlier->schema.shape.pixels() == 1;
  if (takes_rows && !job_.evaluates &&
      (job_.feature_spec.stride > 0 || !job_.feature_spec.series_column.empty() ||
       !job_.label_from.empty()))
    given_.emplace("window", "1");
  if (guesses_task && job_.feature_spec.task->has_numeric_labels()) {
    LogInfo(job_.init,
            " gives one number, so it is taken for a regressor; if that is a logit, give --task ",
            DefaultTask().name());
  }
  if (const int horizon = job_.feature_spec.horizon;
      init_.earlier && horizon > 0 && init_.earlier->schema.task().forecasts() &&
      horizon != init_.earlier->schema.feature_spec.horizon)
    throw InputError(job_.init, " forecasts ", init_.earlier->schema.feature_spec.horizon,
                     " rows; leave --horizon or --init out");
  from_scratch_ = StartsFromScratch(job_, given_, init_);
  CheckTask();
}

// Another task needs a new last layer.
void StartingPoint::CheckTask() const {
  const Task& task = *job_.feature_spec.task;
  if (task.objective().closed_form() != nullptr && (!init_.earlier || from_scratch_))
    throw InputError("--task ", task.name(),
                     " needs a pretrained network for photos as --init, with its own weights");
  if (task.objective().closed_form() != nullptr &&
      (job_.merge.aggregation != Aggregation::kMean || job_.round.buffer > 0)) {
    throw InputError(
        "this task is solved from the sums of all the workers; leave --aggregation and "
        "--async-buffer out");
  }
  if (init_.earlier && &init_.earlier->schema.task() == &task) return;
  if (init_.earlier && (task.forecasts() || init_.earlier->schema.task().forecasts() ||
                        init_.earlier->schema.task().head())) {
    throw InputError(job_.init, " is for --task ", init_.earlier->schema.task().name(),
                     ", and cannot start --task ", task.name(), "; leave --task or --init out");
  }
  if (!init_.torch_bytes.empty() && task.head())
    throw InputError(job_.init,
                     " has only weights; export its network as ONNX, to take it as a backbone");
  if (task.has_array_labels()) {
    throw InputError("--task ", task.name(),
                     " is for a network as its ONNX file has it; give that file as --init");
  }
  if (init_.pretrained && task.reconstructs_input()) {
    throw InputError(job_.init,
                     " was not imported as an autoencoder, and so cannot find anomalies; ",
                     "give an autoencoder's ONNX file as --init, or leave --init out");
  }
}

bool StartingPoint::KeepsTask() const {
  return init_.earlier && init_.earlier->schema.feature_spec.task == job_.feature_spec.task &&
         (!job_.feature_spec.task->has_numeric_labels() || job_.label_column.empty());
}

ReadOptions StartingPoint::Reading(const ReadOptions& own) const {
  ReadOptions options = job_.Reading(own);
  if (init_.earlier) {
    options = OptionsFor(init_.earlier->schema, options);
    // A new job reads by today's rules, and a model with no rate takes its data's.
    options.rules.version = job_.rules.version;
    if (job_.rules.rate != 0 || options.rules.rate == kNoRate) options.rules.rate = job_.rules.rate;
    if (options.columns.empty()) options.columns = job_.columns;
    FeatureSpec& feature_spec = options.feature_spec;
    feature_spec.task = job_.feature_spec.task;
    if (!job_.feature_spec.normal.empty()) feature_spec.normal = job_.feature_spec.normal;
    if (!KeepsTask() || HasImportedTargets(*init_.earlier)) feature_spec.targets.clear();
    if (!KeepsTask() || HasUnnamedClasses(*init_.earlier) || options.classes == UnknownClasses())
      options.classes.clear();
    if (feature_spec.window == 0) {
      feature_spec.window = job_.feature_spec.window;
      feature_spec.stride = job_.feature_spec.stride;
      feature_spec.sample_rate = job_.feature_spec.sample_rate;
    }
  }
  if (!job_.classes.empty()) options.classes = job_.classes;
  options.centre_crop = init_.pretrained && !from_scratch_ && !job_.feature_spec.task->head();
  if (init_.pretrained && job_.input_shape) options.shape = job_.input_shape;
  return options;
}

bool StartingPoint::HasScaling() const {
  const bool rescales =
      from_scratch_ && init_.pretrained && job_.mean.empty() && !job_.privacy.is_noisy();
  return init_.earlier && !init_.earlier->schema.mean.empty() && !rescales;
}

bool StartingPoint::NeedsData() const {
  if (init_.earlier) {
    return !HasScaling() || !KeepsTask() || job_.feature_spec.window > 0 ||
           HasImportedTargets(*init_.earlier) ||
           (job_.classes.empty() && (HasUnnamedClasses(*init_.earlier) ||
                                     init_.earlier->schema.classes == UnknownClasses()));
  }
  return job_.classes.empty() || job_.mean.empty() || (!job_.input_shape && job_.columns.empty()) ||
         !job_.feature_spec.is_plain() || !job_.category_columns.empty();
}

// Numbers in the data are not an imported network's own, unless it is only to be scored.
std::vector<std::string> StartingPoint::ClassesFor(const Model& earlier,
                                                   const std::vector<std::string>& seen) const {
  const std::vector<std::string>& own = earlier.schema.classes;
  const ClassFinder finder(own);
  const auto known = [&](const std::string& name) { return finder.Find(name).has_value(); };
  const bool foreign = HasUnnamedClasses(earlier) && job_.epochs > 0 && !seen.empty();
  return std::ranges::all_of(seen, known) && !foreign ? own : seen;
}

Schema StartingPoint::SchemaAfter(const Model& earlier, const Schema& seen) const {
  Schema schema = earlier.schema;
  FeatureSpec& feature_spec = schema.feature_spec;
  if (feature_spec.task != job_.feature_spec.task ||
      (!seen.feature_spec.targets.empty() && seen.feature_spec.targets != feature_spec.targets)) {
    feature_spec.task = job_.feature_spec.task;
    feature_spec.targets = seen.feature_spec.targets;
    schema.classes = seen.classes;
    schema.label_column = seen.label_column;
    schema.target_mean = seen.target_mean;
    schema.target_deviation = seen.target_deviation;
    schema.signature = {schema.signature.input_order};
  } else {
    schema.classes = ClassesFor(earlier, seen.classes);
  }
  if (feature_spec.window == 0 || seen.feature_spec.window == feature_spec.window) {
    feature_spec.window = seen.feature_spec.window;
    feature_spec.stride = seen.feature_spec.stride;
    feature_spec.series_column = seen.feature_spec.series_column;
    feature_spec.clock_column = seen.feature_spec.clock_column;
    feature_spec.sample_rate = seen.feature_spec.sample_rate;
  }
  if (!job_.feature_spec.normal.empty()) feature_spec.normal = job_.feature_spec.normal;
  // Reconstruction needs compressed inputs, and a file with a plain feature spec cannot say that it
  // has them.
  schema.compressed = (feature_spec.task->reconstructs_input() && !schema.imported) ||
                      (schema.compressed && !feature_spec.is_plain());
  if (init_.pretrained) schema.shape = job_.input_shape.value_or(schema.shape);
  if (schema.mean.empty()) SetMeanAndDeviation(schema, seen.mean, seen.deviation);
  if ((init_.pretrained && schema.columns.empty() && seen.shape == schema.shape) ||
      feature_spec.window != earlier.schema.feature_spec.window) {
    schema.columns = seen.columns;
    schema.label_column = seen.label_column;
  }
  return schema;
}

std::optional<Model> StartingPoint::WithTargetsOf(const Schema& seen) const {
  if (!init_.earlier || !HasImportedTargets(*init_.earlier) ||
      std::ssize(seen.target_mean) != init_.earlier->architecture.outputs())
    return std::nullopt;
  Model model = WithTargetScaling(*init_.earlier, seen);
  model.schema.feature_spec.targets = seen.feature_spec.targets;
  return model;
}

Schema StartingPoint::BuildSchema(std::span<const Summary> summaries, Schema seen,
                                  const Model* earlier) const {
  Schema schema = std::move(seen);
  const ReadingRules found = summaries.empty() ? job_.rules : schema.rules;
  if (earlier != nullptr) {
    schema = SchemaAfter(*earlier, schema);
  } else if (summaries.empty()) {
    schema.shape = job_.input_shape.value_or(Shape{1, 1, static_cast<int>(job_.columns.size())});
  }
  schema.rules = RulesAfter(job_, found, earlier);
  if (schema.feature_spec.window == 0) schema.rules.rate = 0;
  // PyTorch's weights were trained on inputs as they are.
  if (!init_.torch_bytes.empty()) schema.compressed = schema.task().reconstructs_input();
  if (std::ssize(job_.columns) == schema.RowSize() - schema.feature_spec.Indicators() ||
      (summaries.empty() && !job_.columns.empty()))
    schema.columns = job_.columns;
  if (!job_.classes.empty()) schema.classes = job_.classes;
  if (schema.signature.values != schema.Outputs())
    schema.signature = {schema.signature.input_order};
  // The ONNX importer has joined these to the graph's own scaling.
  if (!job_.mean.empty() && !init_.from_onnx)
    SetMeanAndDeviation(schema, job_.mean, job_.deviation);
  CheckSchema(schema);
  if (const std::string warning = LookalikeWarning(schema.classes); !warning.empty())
    LogWarning(warning);
  return schema;
}

void StartingPoint::Continue(const Model& earlier, Start& start) const {
  Model& model = start.model;
  const std::vector<std::string>& classes = model.schema.classes;
  // Names are guessed for its outputs only when nothing is to be trained.
  const bool named_now = HasUnnamedClasses(earlier) &&
                         (job_.epochs == 0 || !job_.classes.empty()) &&
                         std::ssize(classes) == earlier.architecture.outputs();
  const bool same_task = earlier.schema.feature_spec.task == model.schema.feature_spec.task &&
                         earlier.schema.feature_spec.targets == model.schema.feature_spec.targets;
  const bool new_classes = !same_task || (earlier.schema.classes != classes && !named_now);
  ModelSpec spec = earlier.architecture.model();
  if (new_classes) {
    ReplaceLastLayer(job_.init, earlier, spec, model.schema);
    // The earlier task, or the last layer, may be all that needed its numerics.
    spec.numerics = {};
    if (job_.legacy_numerics) UseLegacyNumerics(spec);
    if (earlier.schema.classes != UnknownClasses()) {
      LogInfo("the last layer starts anew, for other ", same_task ? "classes" : "outputs",
              " than those of ", job_.init, ": ",
              ListOf(classes.empty() ? model.schema.feature_spec.targets : classes));
    }
  } else if (job_.classes.empty() && classes != earlier.schema.classes) {
    LogWarning("the outputs of ", job_.init, " are taken to mean ", ListOf(classes),
               ", in that order; if they do not, give --classes");
  }
  model.architecture = FitTo(model.schema, spec);
  model.weights = InitialWeights(model.architecture, start.job.recipe, job_.seed);
  model.threshold = earlier.threshold;
  if (new_classes && init_.pretrained) ZeroLastLayer(model.architecture, model.weights);
  const std::vector<TensorInfo>& tensors = model.architecture.tensors();
  for (size_t i = 0; i < tensors.size(); ++i) {
    if (new_classes && tensors[i].layer == tensors.back().layer) break;
    const TensorInfo& held = earlier.architecture.tensors()[i];
    if (held.dimensions != tensors[i].dimensions) {
      throw InputError(job_.init, " takes ", ToString(earlier.schema.shape), ", and its ",
                       held.name, " does not fit ", ToString(model.schema.shape),
                       "; leave --input-shape out");
    }
    std::ranges::copy(earlier.weights.of(held), model.weights.of(tensors[i]).begin());
    model.weights.exponents[i] = earlier.weights.exponents[i];
  }
}

Start StartingPoint::Build(std::span<const Summary> summaries, bool is_fleet) const {
  if (from_scratch_ && !job_.from_scratch) {
    LogInfo(job_.init,
            " looks untrained, so it trains from scratch, with new weights; --from-scratch=false "
            "keeps its own");
  }
  return Build(summaries, is_fleet, from_scratch_);
}

Start StartingPoint::Build(std::span<const Summary> summaries, bool is_fleet,
                           bool from_scratch) const {
  for (const Summary& summary : summaries) {
    if (summary.feature_spec.task != job_.feature_spec.task)
      throw InputError("a worker has read its data for another task");
  }
  const Schema seen = summaries.empty() ? Schema() : AgreeSchema(summaries);
  const std::optional<Model> rescaled = WithTargetsOf(seen);
  const std::optional<Model>& earlier = rescaled ? rescaled : init_.earlier;
  Start start;
  Model& model = start.model;
  model.schema = BuildSchema(summaries, seen, earlier ? &*earlier : nullptr);
  Settings given = given_;
  if (from_scratch) given["from-scratch"] = "true";
  Chosen chosen = ChooseByKind(given, is_fleet, init_, model.schema, summaries);
  start.job = ParseJob(chosen.settings);
  start.open = std::move(chosen.open);
  // A model file's scaling and classes outlive its weights, and may have come from data.
  start.spent = from_scratch && init_.from_onnx ? Budget{0, 0} : ClaimOf(job_, init_.earlier);
  if (!job_.init.empty() && !from_scratch && job_.mean.empty() &&
      (!init_.earlier || init_.earlier->schema.mean.empty())) {
    LogWarning("inputs are standardised from the data; if ", job_.init,
               " was trained otherwise, give its --mean and --deviation");
  }
  if (earlier && !from_scratch && !is_fleet && job_.epochs > 0 && !summaries.empty())
    WarnOfAbsentClasses(model.schema.classes, summaries[0]);
  if (earlier && from_scratch) {
    BuildFromScratch(start.job, *earlier, HasScaling() ? Schema() : seen, model);
  } else if (earlier) {
    Continue(*earlier, start);
  } else {
    const ModelSpec spec = start.job.model == job_.model ? init_.spec : ModelSpecOf(start.job);
    model.architecture = FitTo(model.schema, WithMapHead(spec, model.schema));
    model.weights = model.schema.task().head()
                        ? UnitVarianceWeights(model.architecture, job_.recipe, job_.seed)
                        : InitialWeights(model.architecture, job_.recipe, job_.seed);
  }
  bool kept_last = init_.earlier && HasUnnamedClasses(model);
  if (!init_.torch_bytes.empty())
    kept_last =
        ImportTorchWeights(DecodeSafetensors(init_.torch_bytes, job_.init), job_.init, model);
  if (kept_last && job_.classes.empty() && !summaries.empty()) WarnOfOrder(model.schema.classes);
  model.architecture.FirstTrainable(start.job.recipe.freeze);
  model.schema.imported = IsPretrained(model.architecture.model());
  CheckSchema(model.schema);
  return start;
}

Model StartingPoint::Convert() const {
  if (!init_.earlier) {
    throw InputError(job_.init,
                     " is not ONNX; convert PyTorch weights with 'niti train --model NAME "
                     "--init FILE --epochs 0'");
  }
  if (init_.earlier->schema.mean.empty()) {
    throw InputError("give the --mean and --deviation that ", job_.init,
                     " was trained with, in the data's units; 0 and 1 if it takes raw values");
  }
  if (init_.from_onnx && &init_.earlier->schema.task() != job_.feature_spec.task) {
    throw InputError(job_.init, " ends in a softmax, so it needs data and a new last layer for ",
                     "--task ", job_.feature_spec.task->name());
  }
  return Build({}, job_.privacy.is_noisy(), false).model;
}

Model StartingPoint::ConvertForQueue(Settings& settings) const {
  const bool is_unscaled = init_.earlier && init_.earlier->schema.mean.empty();
  if (from_scratch_ && is_unscaled) {
    Settings placeholders = settings;
    placeholders.merge(Settings{{"init", job_.init}, {"mean", "0"}, {"deviation", "1"}});
    Model model = StartingPoint(placeholders).Convert();
    model.extras[kUnscaledKey] = "true";
    return model;
  }
  // A classifier gets its new last layer once there is data.
  const bool needs_last_layer = init_.earlier && !is_unscaled &&
                                init_.earlier->schema.task().has_classes() &&
                                job_.feature_spec.task->has_class_sets();
  Model model = needs_last_layer ? *init_.earlier : Convert();
  // The model has them, joined to the graph's own scaling. From scratch, only given ones are kept.
  for (const char* key : {"mean", "deviation"}) settings.erase(key);
  if (from_scratch_ && !job_.mean.empty()) {
    settings["mean"] = FormatNumbers(model.schema.mean);
    settings["deviation"] = FormatNumbers(model.schema.deviation);
  }
  return model;
}

Start StartingPoint::ForEvaluation() const {
  if (job_.init.empty())
    throw InputError("'evaluate' needs a model to score; give --from or --init");
  Start start;
  start.model = Convert();
  if (!init_.from_onnx && init_.earlier) {
    const Schema& own = init_.earlier->schema;
    const Schema& asked = start.model.schema;
    if (start.model.weights != init_.earlier->weights || asked.classes != own.classes ||
        asked.shape != own.shape || asked.mean != own.mean || asked.deviation != own.deviation ||
        asked.columns != own.columns ||
        (job_.feature_spec.window > 0 && job_.feature_spec.window != own.feature_spec.window)) {
      throw InputError(
          "'evaluate' scores a model as it is, and these settings would change its task, its "
          "classes or its inputs; leave them out");
    }
    start.model = *init_.earlier;
  }
  // A worker sets buffers aside for a batch, whether or not it trains.
  start.job = Changed(job_, {{"rounds", "1"}, {"batch", "8"}, {"async-buffer", "0"}});
  if (const Architecture& architecture = start.model.architecture;
      architecture.objective().closed_form() != nullptr) {
    const auto layers = std::ranges::count_if(
        architecture.layers(), [](const LayerInfo& layer) { return layer.weights >= 0; });
    start.job = Changed(start.job, {{"freeze", Concat(layers - 1)}});
  }
  start.spent = ClaimOf(job_, init_.earlier);
  return start;
}

}  // namespace niti
