#include "core/nn/layer.h"

namespace niti {

BufferedLayer::BufferedLayer(Workspace& workspace, const Step& step, bool buffers_error)
    : workspace_(workspace),
      step_(step),
      output_(workspace.arena.NewTensor(workspace.architecture.layers()[step.last].output,
                                        workspace.recipe.batch)) {
  if (!step.wants_error || !buffers_error) return;
  error_ = step.shares_error ? Tensor{workspace.error.data, workspace.error.exponents, info().input}
                             : workspace.arena.NewTensor(info().input, workspace.recipe.batch);
}

Sums BufferedLayer::Scratch(const Shape& shape, int batch) const {
  const Sums& sums = workspace_.sums;
  return {sums.data, sums.exponents, sums.ranges, shape, batch};
}

Pooling BufferedLayer::NewPooling(const LayerInfo& pool) const {
  return {pool.window, workspace_.arena.New<uint8_t>(pool.output.size() * workspace_.recipe.batch)};
}

Tensor BufferedLayer::NarrowOutput(const Sums& sums, Scaling scaling,
                                   const Pooling* pooling) const {
  const bool per_sample = !workspace_.training;
  const bool clamps = step_.limit != Limit::kNone;
  if (scaling.multipliers != nullptr || (clamps && workspace_.architecture.is_extended())) {
    scaling.limit = step_.limit;
    scaling.per_sample = per_sample;
    scaling.plans = workspace_.plans;
    backend().Scale(sums, scaling);
  }
  const Rounding rounding = per_sample ? Rounding::kNearest : workspace_.recipe.activation_rounding;
  const Tensor output = Output(sums.batch);
  backend().Narrow(sums, {rounding, Key(Purpose::kActivation), per_sample, clamps}, pooling,
                   output);
  return output;
}

Tensor BufferedLayer::NarrowError(const Sums& sums) const {
  const Tensor error = ErrorBuffer(sums.batch);
  backend().Narrow(sums, {workspace_.recipe.error_rounding, Key(Purpose::kError)}, nullptr, error);
  return error;
}

Tensor BufferedLayer::Gated(const Tensor& error, const Tensor& place) const {
  if (step_.limit == Limit::kNone) return error;
  if (step_.limit == Limit::kRelu) {
    backend().Gate(error, Output(error.batch).data, place);
  } else {
    backend().GateSix(error, Output(error.batch), place);
  }
  return place;
}

}  // namespace niti
