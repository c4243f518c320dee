#ifndef NITI_CORE_MODEL_TARGET_SCALING_H_
#define NITI_CORE_MODEL_TARGET_SCALING_H_

#include <vector>

#include "core/model/quantise.h"

// An imported regressor gives numbers in its own units, and only data can tell their spread.
namespace niti {

// Whether it is an imported regressor whose targets no data has named yet.
bool HasImportedTargets(const Model& model);

// Gives such a model nearly the target means and deviations of `data`, which has as many targets,
// and changes its last layers so that it predicts what it did. Throws InputError.
Model WithTargetScaling(Model model, const Schema& data);

// Makes the last layers give a regression's targets in their own units, if those have weights.
// `floats` has one for each layer with weights.
bool FoldTargetScaling(const Architecture& architecture, const Schema& schema,
                       std::vector<FloatLayer>& floats);

}  // namespace niti

#endif  // NITI_CORE_MODEL_TARGET_SCALING_H_
