#ifndef NITI_CORE_NN_NETWORK_H_
#define NITI_CORE_NN_NETWORK_H_

#include <cstdint>
#include <memory>
#include <span>

#include "core/nn/layer.h"
#include "core/nn/weights.h"

namespace niti {

// An architecture's buffers and layers on a back end. All memory is set aside when it is built.
class Network {
 public:
  // A network that is not for training gives each sample its own exponents, and skips dropout.
  // Throws InputError if the batch is too large.
  Network(Backend& backend, Architecture architecture, const Recipe& recipe, bool training);

  const Architecture& architecture() const { return architecture_; }
  Workspace& workspace() { return workspace_; }

  void Load(const Weights& weights);
  Weights Save() const;

  // Returns the outputs for up to a batch of samples, which lie end to end.
  Tensor Forward(std::span<const int8_t> samples);
  // Takes the outputs' error and updates the weights.
  void Backward(const Tensor& error) { layers_->Backward(error); }

 private:
  Architecture architecture_;
  Workspace workspace_;
  Tensor input_;
  std::unique_ptr<Layer> layers_;
};

// About how many bytes training takes, apart from the data.
int64_t TrainingBytes(const Architecture& architecture, int batch);

}  // namespace niti

#endif  // NITI_CORE_NN_NETWORK_H_
