#ifndef NITI_CORE_NN_NETWORK_H_
#define NITI_CORE_NN_NETWORK_H_

#include <cstdint>
#include <memory>
#include <vector>

#include "core/nn/dataset.h"
#include "core/nn/layer.h"
#include "core/nn/weights.h"

namespace niti {

// The nodes [first, end) of an architecture, which must be cut from the rest at both ends.
struct Part {
  int first = 0;
  int end = 0;
};

// The buffers and layers of a part of an architecture, on a back end. All memory is set aside when
// it is built.
class Network {
 public:
  // A network that is not for training gives each sample its own exponents, and skips dropout.
  // Throws InputError if the batch is too large.
  Network(Backend& backend, Architecture architecture, Part part, const Recipe& recipe,
          bool training);

  const Architecture& architecture() const { return architecture_; }
  Workspace& workspace() { return workspace_; }

  void Load(const Weights& weights);
  // Replaces the tensors that train.
  void Save(Weights& weights) const;

  // Returns the outputs for up to a batch of samples.
  Tensor Forward(const Batch& batch);
  // The last layer's accumulators in the last forward pass. It must have weights.
  BatchOutputs ReadAccumulators(int64_t batch) const;

  // Takes the outputs' error and updates the weights.
  void Backward(const Tensor& error);

 private:
  // A node's output, and the errors that its readers have given it so far.
  struct Value {
    Tensor output;
    bool wants_error = false;
    int errors = 0;
    Tensor error;
    Tensor total;  // a buffer, if it has several readers
  };

  Value& ValueOf(int node) { return values_[node + 1]; }
  void AddError(int node, const Tensor& error);

  Architecture architecture_;
  Workspace workspace_;
  std::vector<Step> steps_;
  std::vector<std::unique_ptr<Layer>> layers_;
  std::vector<Value> values_;
  std::vector<int32_t> exponents_;  // of the input, as the back end has them
  std::vector<int8_t> aligned_;
};

// About how many bytes training takes, apart from the data.
int64_t TrainingBytes(const Architecture& architecture, int batch);

// For a network that does not train: as many samples as fit in a few megabytes.
Recipe ForPrediction(const Architecture& architecture);

}  // namespace niti

#endif  // NITI_CORE_NN_NETWORK_H_
