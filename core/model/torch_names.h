#ifndef NITI_CORE_MODEL_TORCH_NAMES_H_
#define NITI_CORE_MODEL_TORCH_NAMES_H_

#include <string>
#include <vector>

#include "core/model/safetensors.h"
#include "core/nn/architecture.h"

// Which of a PyTorch state dictionary's tensors belong to which layer.
namespace niti {

// Names without ".weight" and the like.
struct TorchLayer {
  std::string stem;  // empty for a last layer that starts anew
  std::string norm;  // the batch norm that follows it, if any
};

bool HasBatchNorm(const Safetensors& file);

// One for each layer with weights. A layer takes the tensor that its `source` names, or else the
// first of its shape in the order of their names, with a warning where that is a guess. Throws
// InputError.
std::vector<TorchLayer> MatchLayers(const Safetensors& file, const Architecture& architecture);

}  // namespace niti

#endif  // NITI_CORE_MODEL_TORCH_NAMES_H_
