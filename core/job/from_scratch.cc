#include "core/job/from_scratch.h"

#include <algorithm>
#include <cmath>

#include "core/base/error.h"
#include "core/model/untrained.h"
#include "core/nn/unit_variance.h"

namespace niti {
namespace {

bool PadsItsInput(const Architecture& architecture) {
  return std::ranges::any_of(architecture.layers(), [](const LayerInfo& layer) {
    return layer.window.is_padded() && std::ranges::count(layer.inputs, kNetworkInput) > 0;
  });
}

// Inputs now have one exponent, so they need the data's own scale. Padding stands for the mean, and
// the weights can go back into their module only if that stays. So it does, if it is near enough.
void Standardise(const Model& earlier, const Schema& seen, Schema& schema) {
  const std::vector<double> mean = schema.mean;
  SetMeanAndDeviation(schema, seen.mean, seen.deviation);
  if (!PadsItsInput(earlier.architecture) || mean.size() != schema.mean.size()) return;
  std::vector<double> deviation = schema.deviation;
  for (size_t c = 0; c < mean.size(); ++c) {
    const double distance = mean[c] - schema.mean[c];
    if (std::abs(distance) > 3 * deviation[c]) return;
    deviation[c] = std::sqrt(deviation[c] * deviation[c] + distance * distance);
  }
  SetMeanAndDeviation(schema, mean, deviation);
}

}  // namespace

bool StartsFromScratch(const Job& job, const Settings& given, const InitFile& init) {
  if (job.from_scratch == true && job.evaluates)
    throw InputError("'evaluate' scores a model as it is; leave --from-scratch out");
  if (job.from_scratch == true && !init.torch_bytes.empty())
    throw InputError(job.init,
                     " has only weights, which --from-scratch would drop; leave both out");
  if (!init.earlier) return false;
  if (job.from_scratch) return *job.from_scratch;
  const bool wants_weights = job.evaluates || job.epochs == 0 || job.recipe.freeze > 0 ||
                             given.contains("pretrained-rate");
  return !wants_weights && LooksUntrained(*init.earlier);
}

void BuildFromScratch(const Job& job, const Model& earlier, const Schema& seen, Model& model) {
  Schema& schema = model.schema;
  ModelSpec spec = earlier.architecture.model();
  const bool is_imported = IsPretrained(spec);
  if (schema.Outputs() != earlier.architecture.outputs())
    ReplaceLastLayer(job.init, earlier, spec, schema);
  if (!seen.mean.empty()) Standardise(earlier, seen, schema);
  schema.imported = false;
  schema.compressed = schema.compressed || schema.task().reconstructs_input();
  model.architecture =
      FitTo(schema, is_imported ? ForTrainingFromScratch(spec, schema.shape) : spec);
  model.weights = UnitVarianceWeights(model.architecture, job.recipe, job.seed);
}

}  // namespace niti
