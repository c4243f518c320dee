#include "core/job/optimiser_defaults.h"

#include <algorithm>

#include "core/base/text.h"
#include "core/job/values.h"
#include "core/model/model_spec.h"
#include "core/ops/operator.h"

namespace niti {

namespace {

bool HasNewerOperator(ModelSpec spec) {
  return std::ranges::any_of(Flatten(spec).layers,
                             [](const LayerInfo& layer) { return !FeaturesOf(layer).empty(); });
}

}  // namespace

bool AdaptiveWins(const JobKind& kind) {
  if (kind.fine_tunes || kind.from_scratch) return kind.from_scratch;
  const Task& task = kind.schema.task();
  // It fits a regular series far better and a noisy one far worse, which only a trial can tell.
  if (task.forecasts()) return !kind.is_fleet && IsBuiltInModel(kind.model);
  if (kind.model == "mlp") {
    return kind.schema.feature_spec.window == 0 &&
           (task.has_numeric_labels() || (task.has_classes() && !kind.is_fleet));
  }
  if (kind.model == kPhotoModel) return true;
  // A file that an earlier release could train was written for SGD.
  return !kind.model.empty() && !IsBuiltInModel(kind.model) && HasNewerOperator(kind.spec);
}

bool AdaptiveSuitsTable(const Schema& schema, const Amount& amount, int64_t independent_samples) {
  // It fits noise too, unless the samples are dense among the inputs.
  if (!schema.task().has_classes())
    return independent_samples / 64 >= schema.shape.size() * schema.shape.size();
  // SGD and its decay underfit what few samples teach: each of many classes, or the rare ones
  // beside a class that has about 85% of the samples or more.
  const int64_t classes = std::ssize(schema.classes);
  return classes > 10 || 3 * amount.evenness() * classes < 4 * kMillion;
}

bool ImpliesOptimiser(const Settings& settings) {
  return WithoutOptimiser(settings).size() < settings.size();
}

Settings WithoutOptimiser(Settings settings) {
  std::erase_if(settings, [](const auto& setting) {
    return IsOneOf(setting.first,
                   {"optimiser", "rate", "final-rate", "weight-decay", "update-bits"});
  });
  return settings;
}

Settings AdaptiveDefaults(const JobKind& kind) {
  // Every layer's step moves the output, and without batch norm nothing takes that back. So a deep
  // network's rate falls as the root of its depth.
  int64_t depth = 0;
  ForEachLayer(kind.spec.layers,
               [&](const LayerSpec& layer) { depth += layer.op->has_weights ? 1 : 0; });
  const auto most =
      static_cast<int64_t>(FloorSqrt(int64_t{500} * 500 / std::max<int64_t>(depth, 1))) * 10;
  const bool is_new_classifier = kind.from_scratch && kind.schema.task().has_classes();
  return {{"optimiser", "adaptive"},
          {"rate", FormatFixed(std::min<int64_t>(2000, most), kMillion)},
          {"final-rate", "0"},
          {"weight-decay", is_new_classifier ? "1" : "0.25"}};
}

bool MeansAdam(const Settings& given) {
  return ImpliesOptimiser(given) &&
         (!given.contains("rate") || ParseJob(given).recipe.rate <= kMillion / 100);
}

}  // namespace niti
