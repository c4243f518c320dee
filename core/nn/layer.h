#ifndef NITI_CORE_NN_LAYER_H_
#define NITI_CORE_NN_LAYER_H_

#include <memory>
#include <vector>

#include "core/backend/arena.h"
#include "core/nn/architecture.h"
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
  Sums sums;
  Tensor error;
  Gradient gradient;
  // Of the step in progress.
  RandomKey key;
  UpdateRule rule;
};

// A layer keeps its output until its next forward pass, and may keep a view of its input.
class Layer {
 public:
  virtual ~Layer() = default;
  virtual Tensor Forward(const Tensor& input) = 0;
  // Updates the layer's weights, and returns its input's error if an earlier layer trains.
  virtual Tensor Backward(const Tensor& error) = 0;
};

// What is known of the input of a run of layers.
struct Inflow {
  bool non_negative = false;
  bool wants_error = false;  // whether a layer before it trains
  // Whether that error may go in the workspace's scratch, because the layer just before works on it
  // there, in place. Never true across the edge of a residual block, which keeps errors for longer.
  bool shares_error = false;
};

// The layers [first, end) of the workspace's architecture as one. Updates `inflow` to their output.
std::unique_ptr<Layer> BuildLayers(Workspace& workspace, int first, int end, Inflow& inflow);

}  // namespace niti

#endif  // NITI_CORE_NN_LAYER_H_
