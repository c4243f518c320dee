#include "core/job/optimiser_defaults.h"

#include "core/base/text.h"

namespace niti {

bool AdaptiveWins(const JobKind& kind) {
  if (kind.fine_tunes) return false;
  return kind.model == "mlp" && kind.schema.task().has_numeric_labels() &&
         kind.schema.feature_spec.window == 0;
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
      {"optimiser", "adaptive"}, {"rate", "0.001"}, {"final-rate", "0"}, {"weight-decay", "0.05"}};
}

}  // namespace niti
