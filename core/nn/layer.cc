#include "core/nn/layer.h"

namespace niti {

BufferedLayer::BufferedLayer(Workspace& workspace, const Step& step, bool buffers_error)
    : workspace_(workspace),
      step_(step),
      output_(workspace.arena.NewTensor(workspace.architecture.layers()[step.last].output,
                                        workspace.recipe.batch)) {
  SetScaling({});
  if (step.wants_error && buffers_error)
    error_ = workspace.arena.NewTensor(info().input, workspace.recipe.batch);
}

void BufferedLayer::SetScaling(const Scaling& scaling) {
  scaling_ = scaling;
  scaling_.activation = step_.limit;
  scaling_.per_sample = !workspace_.training;
  scaling_.plans = workspace_.plans;
}

Accumulators BufferedLayer::Scratch(const Shape& shape, int batch) const {
  const Accumulators& sums = workspace_.sums;
  return {sums.data, sums.exponents, sums.ranges, shape, batch};
}

Pooling BufferedLayer::NewPooling(const LayerInfo& pool) const {
  return {pool.window, workspace_.arena.New<uint8_t>(pool.output.size() * workspace_.recipe.batch)};
}

Epilogue BufferedLayer::OutputEpilogue(int batch, const Pooling* pooling) const {
  const bool per_sample = !workspace_.training;
  const bool clamps = step_.limit != Activation::kNone;
  const bool scales = has_multipliers() || (clamps && workspace_.architecture.is_extended());
  const Rounding rounding = per_sample ? Rounding::kNearest : workspace_.recipe.activation_rounding;
  return {Scratch(info().output, batch),
          scales ? &scaling_ : nullptr,
          {rounding, Key(Purpose::kActivation), per_sample, clamps},
          pooling,
          Output(batch)};
}

Epilogue BufferedLayer::ErrorEpilogue(const Tensor& error) const {
  return {.accumulators = Scratch(error.shape, error.batch),
          .requantization = {workspace_.recipe.error_rounding, Key(Purpose::kInputGradient)},
          .output = error};
}

Tensor BufferedLayer::NarrowOutput(const Accumulators& sums, const Pooling* pooling) const {
  const Epilogue epilogue = OutputEpilogue(sums.batch, pooling);
  if (epilogue.scaling != nullptr) backend().Scale(sums, *epilogue.scaling);
  backend().Requantize(sums, epilogue.requantization, pooling, epilogue.output);
  return epilogue.output;
}

Tensor BufferedLayer::NarrowError(const Accumulators& sums) const {
  const Tensor error = ErrorBuffer(sums.batch);
  backend().Requantize(sums, ErrorEpilogue(error).requantization, nullptr, error);
  return error;
}

Tensor BufferedLayer::Masked(const Tensor& error, const Tensor& place) const {
  if (step_.limit == Activation::kNone) return error;
  if (step_.limit == Activation::kRelu) {
    backend().ReluBackward(error, Output(error.batch).data, place);
  } else {
    backend().Relu6Backward(error, Output(error.batch), place);
  }
  return place;
}

}  // namespace niti
