#ifndef NITI_CORE_MODEL_TORCH_IMPORT_H_
#define NITI_CORE_MODEL_TORCH_IMPORT_H_

#include <string>

#include "core/model/model_file.h"

namespace niti {

// Whether the import gives each filter a multiplier, which needs numerics 2.
bool NeedsMultipliers(const Safetensors& file, const ModelSpec& model);

// Replaces a new model's weights with the float ones of a PyTorch state dictionary, with batch norm
// folded in and rounded to int8. Layers gain the biases that the file has. Returns false if the
// last layer starts anew, for another number of classes. Throws an InputError that names `source`.
bool ImportTorchWeights(const Safetensors& file, const std::string& source, Model& model);

}  // namespace niti

#endif  // NITI_CORE_MODEL_TORCH_IMPORT_H_
