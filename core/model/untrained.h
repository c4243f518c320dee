#ifndef NITI_CORE_MODEL_UNTRAINED_H_
#define NITI_CORE_MODEL_UNTRAINED_H_

#include "core/model/model_file.h"

namespace niti {

// Whether an imported network's weights are still as an initialiser of PyTorch, Keras or the like
// drew them. Any sign of training in any layer makes it false, and so does a model that niti
// trained.
bool LooksUntrained(const Model& model);

// An imported network's layers, as they train from scratch. An exporter folds batch norm away, so
// each layer gets a bias that trains, and the filters of images are centred.
ModelSpec ForTrainingFromScratch(ModelSpec spec, const Shape& input);

}  // namespace niti

#endif  // NITI_CORE_MODEL_UNTRAINED_H_
