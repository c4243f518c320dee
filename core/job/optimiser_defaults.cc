#include "core/job/optimiser_defaults.h"

#include <algorithm>

#include "core/base/text.h"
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
  if (kind.fine_tunes) return false;
  const Task& task = kind.schema.task();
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

Settings AdaptiveDefaults() {
  return {
      {"optimiser", "adaptive"}, {"rate", "0.001"}, {"final-rate", "0"}, {"weight-decay", "0.25"}};
}

}  // namespace niti
