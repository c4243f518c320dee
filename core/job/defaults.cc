#include "core/job/defaults.h"

#include <nlohmann/json.hpp>
#include <ranges>

#include "core/base/log.h"
#include "core/base/text.h"
#include "core/base/toml_file.h"
#include "core/job/aliases.h"
#include "core/job/optimiser_defaults.h"
#include "core/job/privacy.h"
#include "core/job/values.h"
#include "core/model/model_spec.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

constexpr int64_t kSteps = 2500;
constexpr int64_t kFineTuningSteps = 400;
// A dense network's steps cost little.
constexpr int64_t kDenseSteps = 10'000;
// In a round, of the whole fleet; but each worker's are within these limits.
constexpr int64_t kDenseRoundSteps = 800;
constexpr int64_t kLeastOwnSteps = 50;
constexpr int64_t kMostOwnSteps = 200;
// In a round, of each worker with a network from scratch that is not dense.
constexpr int64_t kScratchOwnSteps = 40;
// Its decay is a prior belief that weights are small, which independent samples outweigh.
constexpr int64_t kPrior = 6 * kMillion;
constexpr int64_t kLeastDecay = 1000;  // keeps weights from growing until they saturate
constexpr int64_t kMostDecay = 20'000;

bool IsFromScratch(const Job& job) { return !job.init.empty() && job.from_scratch == true; }

SampleKind SampleKindOf(const FeatureSpec& feature_spec) {
  if (feature_spec.sample_rate > 0) return SampleKind::kSound;
  return feature_spec.window > 0 ? SampleKind::kWindow : SampleKind::kSingle;
}

// The layers with weights before the stage that last makes the image smaller. The early stages
// know edges and textures, which suit any photo, and they take most of the time.
int LayersBeforeLastStage(ModelSpec spec) {
  const std::vector<LayerInfo> nodes = Flatten(spec).layers;
  int stage = 0;
  for (int i = 0, strided = 0; i < std::ssize(nodes); ++i) {
    if (nodes[i].window.stride_y > 1 || nodes[i].window.stride_x > 1) strided = i;
    // A pooling that only the head follows begins no stage.
    if (nodes[i].op == &ops::kConv) stage = strided;
  }
  int frozen = 0;
  for (int i = LastCutBefore(nodes, stage); i >= 0; --i) frozen += nodes[i].op->has_weights ? 1 : 0;
  return frozen;
}

// Under a head, the whole backbone stays as it is.
int FrozenLayers(const ModelSpec& spec, const Task& task) {
  if (!task.head()) return LayersBeforeLastStage(spec);
  int imported = 0;
  ForEachLayer(spec.layers,
               [&](const LayerSpec& layer) { imported += layer.scales.empty() ? 0 : 1; });
  return imported;
}

Settings FineTuningDefaults(const ModelSpec& spec, const Task& task, const TaskDefaults& of_task) {
  return {{"batch", "32"},     {"rate", of_task.fine_tuning_rate},
          {"final-rate", "0"}, {"weight-decay", "0"},
          {"rounds", "10"},    {"freeze", std::to_string(FrozenLayers(spec, task))}};
}

// By their shape alone, which is all that a fleet knows. Smaller images suit `mlp`, and go faster.
bool ArePhotos(const Schema& schema) {
  constexpr int kLeastSide = 32;
  const Shape& shape = schema.shape;
  return schema.feature_spec.window == 0 && (shape.channels == 1 || shape.channels == 3) &&
         std::min(shape.height, shape.width) >= kLeastSide &&
         shape.size() >= int64_t{3} * kLeastSide * kLeastSide;
}

void AddModel(const Schema& schema, const TaskDefaults& of_task, Settings& given) {
  const bool photos = of_task.model == "mlp" && ArePhotos(schema);
  given["model"] = photos ? kPhotoModel : of_task.model;
  if (ArePhotos(schema) && schema.task().with_backbone() != nullptr) {
    LogWarning(
        "an autoencoder seldom finds the faults in photos; give a pretrained network with --init "
        "NETWORK.onnx");
  }
  if (!photos) return;
  // A shift keeps a photo's class, but would move a position that is a regression's target.
  if (schema.task().has_classes())
    given.emplace("crop", std::to_string(std::min(schema.shape.height, schema.shape.width) / 16));
  LogInfo(kPhotoModel,
          " learns these photos from nothing; a pretrained network usually does much better: "
          "give one with --init NETWORK.onnx");
}

// The model whose [defaults] apply, if any.
std::string ModelOfDefaults(const Settings& given, const InitFile& init,
                            const FeatureSpec& feature_spec) {
  if (given.contains("model")) return given.at("model");
  // The first models' defaults are for learning from nothing. The later, deeper ones diverge at the
  // general rate.
  const bool is_later = !init.pretrained && OldestNumerics(init.spec) > kNumericsV1;
  return (is_later || !feature_spec.is_plain()) && IsBuiltInModel(init.spec.name) ? init.spec.name
                                                                                  : "";
}

bool HasEvenClasses(std::span<const Summary> summaries) {
  if (summaries.size() != 1 || summaries[0].classes.empty()) return false;
  const auto [least, most] = std::ranges::minmax(summaries[0].classes | std::views::values);
  // A worker's summary names its classes without counting them.
  return least > 1 && 2 * most <= 3 * least;
}

int64_t IndependenceOf(std::span<const Summary> summaries) {
  int64_t total = 0;
  for (const Summary& summary : summaries) total += summary.independence;
  return summaries.empty() ? kMillion : total / std::ssize(summaries);
}

// A model's rates are for the optimiser that it names, or else for SGD, and suit no other.
Settings ModelDefaultsFor(const Settings& given, const std::string& model) {
  if (model.empty()) return {};
  const Settings defaults = ModelDefaults(model);
  const bool suits = !given.contains("optimiser") ||
                     ParseJob(given).recipe.optimiser == ParseJob(defaults).recipe.optimiser;
  return suits ? defaults : WithoutOptimiser(defaults);
}

// Adds the rates and what goes with them, from the most particular source to the least.
void AddRates(const JobKind& kind, const InitFile& init, const TaskDefaults& of_task,
              Settings of_model, Settings& given) {
  if (of_model.contains("optimiser")) given.emplace("optimiser", of_model.at("optimiser"));
  const Job asked = ParseJob(given);
  const bool adaptive = asked.recipe.optimiser == Optimiser::kAdaptive;
  Settings rates = adaptive ? AdaptiveDefaults(kind) : of_task.rates;
  if (adaptive) given.emplace("rate", (of_model.contains("rate") ? of_model : rates).at("rate"));
  if (asked.privacy.is_noisy()) AddPrivateDefaults(given);
  if (asked.recipe.paper) return;
  if (kind.fine_tunes)
    return given.merge(FineTuningDefaults(init.spec, kind.schema.task(), of_task));
  if (of_task.rates_override_built_in_models && IsBuiltInModel(kind.model)) given.merge(rates);
  given.merge(of_model);
  given.merge(rates);
}

// The values of the optimiser's open settings, if it is to be the adaptive one, and otherwise none.
Settings AdaptiveChoices(const OpenChoices& open, const Job& job, const Model& model,
                         bool suits_data) {
  const auto is_open = [&](const std::string& key) {
    return std::ranges::count(open.keys, key) > 0;
  };
  const Settings adaptive = AdaptiveDefaults({.schema = model.schema,
                                              .spec = model.architecture.model(),
                                              .from_scratch = IsFromScratch(job)});
  const bool chosen = job.recipe.optimiser == Optimiser::kAdaptive ||
                      (suits_data && std::ranges::all_of(adaptive | std::views::keys, is_open));
  return chosen ? adaptive : Settings();
}

}  // namespace

Settings ModelDefaults(const std::string& model) {
  const nlohmann::json table =
      ParseToml(ModelToml(model), model).value("defaults", nlohmann::json::object());
  try {
    Settings defaults;
    for (const auto& [written, value] : table.items()) {
      std::string name = written;
      std::ranges::replace(name, '_', '-');
      ParseChoice(KeyOfAlias(name), {"batch", "optimiser", "rate", "final-rate", "weight-decay"});
      if (!defaults.emplace(name, value.is_string() ? value.get<std::string>() : value.dump())
               .second)
        throw InputError("'", name, "' is set twice");
    }
    defaults = ResolveAliases(defaults);
    ParseJob(defaults);
    return defaults;
  } catch (const InputError& error) {
    throw InputError(model, ": in [defaults], ", error.what());
  }
}

Chosen ChooseByKind(Settings given, bool is_fleet, const InitFile& init, const Schema& schema,
                    std::span<const Summary> summaries) {
  const FeatureSpec& feature_spec = schema.feature_spec;
  const Job asked = ParseJob(given);
  const bool had_decay = given.contains("weight-decay");
  if (!is_fleet && asked.privacy.is_noisy())
    throw InputError("'privacy-epsilon' hides one worker among many, and so needs a fleet");
  // Momentum makes stale updates overshoot, and an asynchronous job then fails to converge.
  if (asked.round.buffer > 0) given.emplace("momentum", "0");
  if (asked.balanced) given.emplace("adjust-logits", "1");
  const TaskDefaults of_task = feature_spec.task->Defaults(SampleKindOf(feature_spec));
  given.merge(Settings(of_task.settings));
  if (feature_spec.sample_rate > 0 && of_task.shifts_sound)
    given.emplace("shift", std::to_string(feature_spec.window / 8));
  if (asked.init.empty() && !given.contains("model")) AddModel(schema, of_task, given);
  const std::string model = ModelOfDefaults(given, init, feature_spec);
  const bool tuned = !asked.recipe.paper;
  const bool is_imported = init.pretrained && !asked.init.empty();
  const JobKind kind{schema,
                     init.spec,
                     model,
                     is_fleet,
                     is_imported && !IsFromScratch(asked),
                     IsFromScratch(asked)};
  if (schema.task().objective().closed_form() != nullptr)
    given.emplace("freeze", std::to_string(FrozenLayers(init.spec, schema.task())));
  if (tuned && kind.from_scratch && MeansAdam(given)) given.emplace("optimiser", "adaptive");
  if (tuned && !given.contains("optimiser") &&
      (IsBuiltInModel(model) || model.empty() || !ImpliesOptimiser(ModelDefaults(model))))
    given.merge(Settings(of_task.optimiser));
  const Settings of_model = tuned && !kind.fine_tunes ? ModelDefaultsFor(given, model) : Settings();
  // What a model of the user's own says stands, like what is given.
  const Settings own = IsBuiltInModel(model) ? Settings() : of_model;
  const bool may_adapt =
      tuned && !ImpliesOptimiser(given) && !ImpliesOptimiser(own) && AdaptiveWins(kind);
  AddRates(kind, init, of_task, of_model, given);
  // Nothing but the noisy sums may depend on the workers' data.
  if (asked.privacy.is_noisy()) return {std::move(given), {}};
  OpenChoices open{.independence = IndependenceOf(summaries)};
  if (is_fleet && !given.contains("momentum") && !given.contains("damping"))
    open.keys.emplace_back("damping");
  // It stays SGD until then, so that workers of any release can join and be counted.
  if (may_adapt) open.keys.insert(open.keys.end(), {"optimiser", "rate", "final-rate"});
  const bool is_sgd = ParseJob(given).recipe.optimiser == Optimiser::kSgd;
  if (tuned && is_sgd && !had_decay && !own.contains("weight-decay") &&
      (is_fleet || model == "mlp" || may_adapt))
    open.keys.emplace_back("weight-decay");
  if (tuned && is_fleet && !had_decay && !given.contains("adjust-logits") &&
      HasEvenClasses(summaries))
    open.keys.emplace_back("adjust-logits");
  if (!is_fleet && !given.contains("epochs")) open.keys.emplace_back("epochs");
  if (is_fleet && (model == "mlp" || kind.from_scratch || of_task.steps > 0) &&
      !given.contains("local-epochs") && !given.contains("local-steps"))
    open.keys.emplace_back("local-epochs");
  return {std::move(given), std::move(open)};
}

void Amount::Add(int64_t samples, int64_t evenness) {
  samples = std::clamp<int64_t>(samples, 1, 10 * kMillion);
  samples_ += samples;
  ++holders_;
  weighted_evenness_ += samples * std::clamp<int64_t>(evenness, 0, kMillion) / 1000;
  is_known_ = is_known_ && evenness > 0;
}

Amount Amount::InAll(int64_t holders, int64_t samples, int64_t evenness) {
  Amount amount;
  amount.is_known_ = holders > 0 && evenness > 0;
  amount.holders_ = std::max<int64_t>(holders, 1);
  amount.samples_ = std::clamp<int64_t>(samples, 1, amount.holders_ * 10 * kMillion);
  amount.weighted_evenness_ = amount.samples_ * (std::clamp<int64_t>(evenness, 0, kMillion) / 1000);
  return amount;
}

int64_t EvennessOf(std::span<const int64_t> class_counts) {
  // The chance that two samples are of one class.
  double alike = 0;
  int64_t samples = 0;
  for (const int64_t count : class_counts) {
    alike += static_cast<double>(count * (count - 1));
    samples += count;
  }
  alike /= static_cast<double>(std::max<int64_t>(samples * (samples - 1), 1));
  return std::llround(kMillion / std::max(1.0, alike * static_cast<double>(class_counts.size())));
}

Job ChooseByAmount(const OpenChoices& open, const Job& job, const Model& model,
                   const Amount& amount) {
  if (!amount.is_known()) return job;
  const Schema& schema = model.schema;
  const bool dense = model.architecture.model().name == "mlp" && !schema.imported;
  const int64_t steps =
      CeilDiv<int64_t>(CeilDiv(amount.samples(), amount.holders()), job.recipe.batch);
  const auto passes = [&](int64_t wanted, int64_t least, int64_t most) {
    return std::to_string(std::clamp(CeilDiv(wanted, steps), least, most));
  };
  const bool even = amount.evenness() > 900'000;
  const int64_t independent = std::max<int64_t>(amount.samples() * open.independence / kMillion, 1);
  // Each of several classes has a loss of its own for the decay to stand against.
  const int64_t losses =
      schema.task().has_class_sets() ? std::min<int64_t>(std::ssize(schema.classes), 10) : 1;
  const int64_t decay = dense ? std::clamp(losses * kPrior / independent, kLeastDecay, kMostDecay)
                              : job.recipe.weight_decay;
  const bool has_several = amount.evenness() * std::ssize(schema.classes) > 5 * kMillion / 2;
  const bool is_cheap = dense || (IsFromScratch(job) && schema.shape.pixels() == 1);
  const int64_t own_steps =
      !is_cheap && IsFromScratch(job)
          ? kScratchOwnSteps
          : std::clamp(kDenseRoundSteps / amount.holders(), kLeastOwnSteps, kMostOwnSteps);
  // Of SGD's own settings, only the decay follows the amount.
  Settings all = AdaptiveChoices(
      open, job, model,
      dense ? AdaptiveSuitsTable(schema, amount, independent) : !schema.task().forecasts());
  all.merge(Settings{
      {"weight-decay", FormatFixed(even ? decay : decay * amount.evenness() / kMillion, kMillion)},
      {"adjust-logits", !even && has_several ? "0.5" : "0"},
      {"damping", "true"},
      {"local-epochs", std::to_string(std::clamp<int64_t>(own_steps / steps, 1, 30))},
      {"epochs", dense || job.init.empty() || IsFromScratch(job)
                     ? passes(is_cheap ? kDenseSteps : kSteps, 10, 200)
                     : passes(kFineTuningSteps, schema.imported ? 5 : 10, 50)}});
  const TaskDefaults of_task = schema.task().Defaults(SampleKindOf(schema.feature_spec));
  if (const int64_t wanted = schema.imported ? of_task.fine_tuning_steps : of_task.steps;
      wanted > 0) {
    all["epochs"] = passes(wanted, 5, 500);
    // Each worker takes about a quarter of the steps that training alone would.
    all["local-epochs"] = passes(wanted / 4 / std::max<int64_t>(job.rounds, 1), 1, 30);
  }
  Settings chosen;
  for (const std::string& key : open.keys) {
    if (all.contains(key)) chosen[key] = all.at(key);
  }
  return Changed(job, chosen);
}

std::string ChoicesText(const Job& job, const Amount& amount, bool is_fleet) {
  const Settings all = SettingsOf(job);
  std::vector<std::string> keys = {is_fleet ? "local-epochs" : "epochs", "batch"};
  if (is_fleet && job.local_steps > 0) keys[0] = "local-steps";
  if (job.recipe.optimiser != Optimiser::kSgd) keys.emplace_back("optimiser");
  if (!job.recipe.paper) keys.insert(keys.end(), {"rate", "weight-decay"});
  if (job.recipe.adjust_logits > 0) keys.emplace_back("adjust-logits");
  if (job.recipe.crop > 0) keys.emplace_back("crop");
  if (job.recipe.freeze > 0) keys.emplace_back("freeze");
  if (is_fleet) keys.emplace_back("momentum");
  std::string text = Concat("for ", Counted(amount.samples(), "sample"),
                            is_fleet ? " on " + Counted(amount.holders(), "worker") : "", ":");
  for (const std::string& key : keys) text += Concat(" --", key, " ", all.at(key));
  return text + (job.merge.damped ? " --damping" : "");
}

}  // namespace niti
