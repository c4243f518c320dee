#ifndef NITI_CORE_NN_LAYER_H_
#define NITI_CORE_NN_LAYER_H_

#include <array>
#include <span>
#include <vector>

#include "core/backend/arena.h"
#include "core/nn/architecture.h"
#include "core/nn/fusion.h"
#include "core/nn/recipe.h"

namespace niti {

// What the layers of one network share.
struct Workspace {
  Backend& backend;
  Arena arena;
  const Architecture& architecture;
  Recipe recipe;
  bool training;
  int first_trainable;  // a tensor's index
  std::vector<Parameter> parameters;
  // Scratch that one layer at a time uses.
  Accumulators sums;
  ScalePlan* plans = nullptr;
  std::array<Tensor, 2> errors;
  Gradient gradient;
  // Of the step in progress.
  RandomKey key;
  UpdateRule rule;
  UpdateRule pretrained_rule;  // for layers with multipliers
};

// A layer keeps its output until its next forward pass, and may keep a view of its input.
class Layer {
 public:
  virtual ~Layer() = default;
  virtual Tensor Forward(std::span<const Tensor> inputs) = 0;
  // Only for a step that gets an error. Updates the layer's weights, and returns the error of each
  // of its inputs if the step wants that.
  virtual Tensor Backward(const Tensor& error) = 0;
};

// A layer with its own output, and a place for its input's error where that is wanted.
class BufferedLayer : public Layer {
 public:
  BufferedLayer(Workspace& workspace, const Step& step, bool buffers_error = true);

 protected:
  // The buffers, cut to a batch.
  Tensor Output(int batch) const { return {output_.data, output_.exponents, output_.shape, batch}; }
  Tensor ErrorBuffer(int batch) const {
    return {error_.data, error_.exponents, error_.shape, batch};
  }
  Accumulators Scratch(const Shape& shape, int batch) const;
  void SetScaling(const Scaling& scaling);
  bool has_multipliers() const { return scaling_.multipliers != nullptr; }
  const Scaling& scaling() const { return scaling_; }
  Pooling NewPooling(const LayerInfo& pool) const;

  // The ways from the scratch sums to the output, through the multipliers and offsets, the step's
  // clamp and the pooling; and to the input's error.
  Epilogue OutputEpilogue(int batch, const Pooling* pooling = nullptr) const;
  Epilogue ErrorEpilogue(const Tensor& error) const;
  // The same for sums that are made already. They stay, scaled, as the last layer's must.
  Tensor NarrowOutput(const Accumulators& sums, const Pooling* pooling = nullptr) const;
  Tensor NarrowError(const Accumulators& sums) const;
  // The error before the step's clamp. It is in `place`, unless there is no clamp.
  Tensor Masked(const Tensor& error, const Tensor& place) const;

  Workspace& workspace() const { return workspace_; }
  Backend& backend() const { return workspace_.backend; }
  bool is_last() const { return step_.last + 1 == std::ssize(workspace_.architecture.layers()); }
  const Step& step() const { return step_; }
  const LayerInfo& info() const { return workspace_.architecture.layers()[step_.node]; }
  RandomKey Key(Purpose purpose) const { return workspace_.key.With(purpose, info().number); }

 private:
  Workspace& workspace_;
  Step step_;
  Scaling scaling_;
  Tensor output_;
  Tensor error_;
};

}  // namespace niti

#endif  // NITI_CORE_NN_LAYER_H_
