#ifndef NITI_CORE_NN_ARCHITECTURE_H_
#define NITI_CORE_NN_ARCHITECTURE_H_

#include <cstdint>
#include <string>
#include <vector>

#include "core/arith/numerics.h"
#include "core/base/shape.h"
#include "core/nn/layer_graph.h"
#include "core/task/objective.h"

namespace niti {

inline constexpr int64_t kMaxWeights = 1 << 29;  // which keeps every index within 32 bits

// One trainable tensor, and its place among all the network's values.
struct TensorInfo {
  std::string name;
  std::vector<int64_t> dimensions;
  int64_t offset = 0;
  int64_t size = 0;
  int layer = 0;
  bool ends_branch = false;  // the last weights in a residual block's body
};

// A network with its shapes inferred, for one input shape and objective.
class Architecture {
 public:
  Architecture() = default;
  // Throws InputError, naming the layer, if the model does not fit.
  Architecture(ModelSpec model, const Shape& input, int outputs,
               const Objective& objective = DefaultObjective());

  // The model with its windows and outputs settled.
  const ModelSpec& model() const { return model_; }
  const Shape& input() const { return input_; }
  int outputs() const { return outputs_; }
  const Objective& objective() const { return *objective_; }
  Shape output_shape() const { return layers_.empty() ? input_ : layers_.back().output; }
  Shape target_shape() const { return objective_->TargetShape(input_, outputs_); }
  const std::vector<LayerInfo>& layers() const { return layers_; }
  const std::vector<TensorInfo>& tensors() const { return tensors_; }
  int64_t parameters() const { return parameters_; }

  Numerics numerics() const { return numerics_; }

  // The first tensor that trains when the first `frozen` layers with weights do not. Throws
  // InputError if none is left.
  int FirstTrainable(int frozen) const;

  // How many values at the start are stored and sent apart from the rest, because they are frozen.
  int64_t KeptApart(int frozen) const {
    return numerics_.has_frozen_backbone() ? tensors_[FirstTrainable(frozen)].offset : 0;
  }

 private:
  void InferShape(LayerSpec* spec, int index);
  int AddTensor(int layer, const char* suffix, std::vector<int64_t> dimensions);
  void MarkBranchEnd(int block);

  ModelSpec model_;
  Shape input_;
  int outputs_ = 0;
  const Objective* objective_ = &DefaultObjective();
  std::vector<LayerInfo> layers_;
  std::vector<TensorInfo> tensors_;
  int64_t parameters_ = 0;
  Numerics numerics_;
};

// The oldest numerics that has everything in the model, and is no older than the model's own.
// Layers' names play no part.
Numerics OldestNumerics(const ModelSpec& model);

// In one sample's forward pass through the layers with weights.
int64_t MultiplyAdds(const Architecture& architecture);

// The length of MetricSums::details after an evaluation, and after training.
int64_t EvaluationDetails(const Architecture& architecture);
int64_t TrainingDetails(const Architecture& architecture);

// Whether any layer was imported with multipliers.
bool IsPretrained(const ModelSpec& model);

}  // namespace niti

#endif  // NITI_CORE_NN_ARCHITECTURE_H_
