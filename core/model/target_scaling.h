#ifndef NITI_CORE_MODEL_TARGET_SCALING_H_
#define NITI_CORE_MODEL_TARGET_SCALING_H_

#include "core/model/model_file.h"

// An imported regressor gives numbers in its own units, and only data can tell their spread.
namespace niti {

// Whether it is an imported regressor whose targets no data has named yet.
bool HasImportedTargets(const Model& model);

// Gives such a model nearly the target means and deviations of `data`, which has as many targets,
// and changes its last layers so that it predicts what it did. Throws InputError.
Model WithTargetScaling(Model model, const Schema& data);

}  // namespace niti

#endif  // NITI_CORE_MODEL_TARGET_SCALING_H_
