#ifndef NITI_CORE_MODEL_TORCH_IMPORT_H_
#define NITI_CORE_MODEL_TORCH_IMPORT_H_

#include <string>

#include "core/model/model_file.h"

namespace niti {

// Replaces a new model's weights with the float ones of a PyTorch state dictionary, rounded to
// int8. Tensors are matched by shape, in the order of their names, and layers gain the biases that
// the file has. A last layer for another number of classes keeps its new weights.
// Throws an InputError that names `source`.
void ImportTorchWeights(const Safetensors& file, const std::string& source, Model& model);

}  // namespace niti

#endif  // NITI_CORE_MODEL_TORCH_IMPORT_H_
