#include "client/board/mismatch.h"

#include <algorithm>

#include "core/export/firmware_build.h"

namespace niti {

std::string MismatchOfModel(const firmware::Build& build, const Model& model) {
  const Architecture& architecture = model.architecture;
  if (build.inputs != InputsHash(model.schema))
    return "its firmware was built for other inputs, scaling or labels";
  const auto with_weights = std::ranges::count_if(
      architecture.layers(), [](const LayerInfo& layer) { return layer.weights >= 0; });
  if (build.network != NetworkHash(architecture) || build.freeze < 0 ||
      build.freeze >= with_weights)
    return "its firmware was built for another network";
  return "";
}

std::string MismatchOfWeights(const firmware::Build& build, const Architecture& architecture,
                              const Weights& weights) {
  return build.frozen == FrozenHash(architecture, weights, build.freeze)
             ? ""
             : "its firmware was built with other frozen weights";
}

std::string MismatchOfJob(const firmware::Build& build, const Job& job) {
  if (job.evaluates) return "";
  Job built = job;
  built.recipe = WithBuild(job.recipe, build);
  built.recipe.batch = std::min(build.batch, job.recipe.batch);
  std::string flags;
  for (const JobKey& key : JobKeys()) {
    if (key.get(built) != key.get(job)) flags += Concat(" --", key.name, " ", key.get(built));
  }
  if (job.recipe.paper && job.recipe.adjust_logits > 0) flags += " --adjust-logits 0";
  return flags.empty() ? "" : "its firmware was built for" + flags;
}

}  // namespace niti
