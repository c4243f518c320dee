#ifndef NITI_CORE_NN_NETWORK_H_
#define NITI_CORE_NN_NETWORK_H_

#include <cstdint>
#include <vector>

#include "core/graph/compiled_graph.h"
#include "core/nn/dataset.h"
#include "core/nn/network_graph.h"
#include "core/nn/weights.h"

namespace niti {

// A network's graph, compiled for a back end. All its memory is set aside when it is built.
class Network {
 public:
  // Throws InputError if the graph's batch is too large.
  Network(Backend& backend, Architecture architecture, NetworkGraph graph);

  const Architecture& architecture() const { return architecture_; }
  int max_batch() const { return max_batch_; }
  const NetworkValues& values() const { return values_; }
  CompiledGraph& compiled() { return compiled_; }
  const CompiledGraph& compiled() const { return compiled_; }

  void Load(const Weights& weights);
  // Replaces the tensors that train.
  void Save(Weights& weights) const;

  // Takes up to max_batch() samples. Training gives the step's key and rules, and the same exponent
  // for every sample.
  void Forward(const Batch& batch, const StepState& step = {});
  // Continues the step of the last forward pass, and updates the weights.
  void Backward() { compiled_.Run(Phase::kBackward, step_); }

  // The result of the last forward pass, if the graph exposes it.
  BatchOutputs ReadOutputs() const;

 private:
  Architecture architecture_;
  int max_batch_;
  NetworkValues values_;
  CompiledGraph compiled_;
  StepState step_;
  int64_t loads_ = 0;
  std::vector<int32_t> exponents_;  // of the input, as the back end has them
};

// About how many bytes training takes, apart from the data.
int64_t TrainingBytes(const Architecture& architecture, int batch);

// For prediction: as many samples as fit in a few megabytes.
int PredictionBatch(const Architecture& architecture);

}  // namespace niti

#endif  // NITI_CORE_NN_NETWORK_H_
