#include "core/nn/layer_kinds.h"

namespace niti {

BufferedLayer::BufferedLayer(Workspace& workspace, int index, const Shape& output, Inflow inflow)
    : workspace_(workspace),
      index_(index),
      output_(workspace.arena.NewTensor(output, workspace.recipe.batch)) {
  if (!inflow.wants_error) return;
  error_ = inflow.shares_error
               ? Tensor{workspace.error.data, workspace.error.exponents, info().input}
               : workspace.arena.NewTensor(info().input, workspace.recipe.batch);
}

Sums BufferedLayer::Scratch(const Shape& shape, int batch) const {
  const Sums& sums = workspace_.sums;
  return {sums.data, sums.exponents, sums.ranges, shape, batch};
}

Pooling BufferedLayer::NewPooling(const LayerInfo& pool) const {
  return {pool.window, workspace_.arena.New<uint8_t>(pool.output.size() * workspace_.recipe.batch)};
}

Tensor BufferedLayer::NarrowOutput(const Sums& sums, bool relu, const Pooling* pooling) const {
  const Rounding rounding =
      workspace_.training ? workspace_.recipe.activation_rounding : Rounding::kNearest;
  const Tensor output = Output(sums.batch);
  backend().Narrow(sums, {rounding, Key(Purpose::kActivation), !workspace_.training, relu}, pooling,
                   output);
  return output;
}

Tensor BufferedLayer::NarrowError(const Sums& sums) const {
  const Tensor error = ErrorBuffer(sums.batch);
  backend().Narrow(sums, {workspace_.recipe.error_rounding, Key(Purpose::kError)}, nullptr, error);
  return error;
}

ProductLayer::ProductLayer(Workspace& workspace, int index, Inflow inflow, bool relu,
                           const LayerInfo* pool)
    : BufferedLayer(workspace, index,
                    (pool != nullptr ? *pool : workspace.architecture.layers()[index]).output,
                    inflow),
      shape_(info().product()),
      relu_(relu),
      trains_(info().weights >= workspace.first_trainable),
      convolution_(backend().Plan(
          {shape_, workspace.recipe.batch, inflow.non_negative, trains_, inflow.wants_error})) {
  if (pool != nullptr) pooling_ = NewPooling(*pool);
}

Tensor ProductLayer::Forward(const Tensor& input) {
  input_ = {input.data, input.exponents, shape_.input, input.batch};
  const std::vector<Parameter>& parameters = workspace().parameters;
  const Sums sums = Scratch(info().output, input.batch);
  convolution_->Forward(input_, parameters[info().weights],
                        info().bias >= 0 ? &parameters[info().bias] : nullptr, sums);
  return NarrowOutput(sums, relu_, pooling_ ? &*pooling_ : nullptr);
}

Tensor ProductLayer::ProductError(const Tensor& error) const {
  if (!relu_ && !pooling_) return error;
  const Tensor result{workspace().error.data, workspace().error.exponents, info().output,
                      error.batch};
  const int8_t* gate = relu_ ? Output(error.batch).data : nullptr;
  if (pooling_) {
    backend().Unpool(error, gate, *pooling_, result);
  } else {
    backend().Gate(error, gate, result);
  }
  return result;
}

void ProductLayer::Step(int tensor) const {
  UpdateRule rule = workspace().rule;
  rule.key = workspace().key.With(Purpose::kUpdate, tensor);
  backend().Update(workspace().gradient, rule, workspace().parameters[tensor]);
}

Tensor ProductLayer::Backward(const Tensor& error) {
  if (!trains_) return {};
  const Tensor own = ProductError(error);
  const Sums sums = Scratch(shape_.input, error.batch);
  if (wants_error()) convolution_->InputGradient(own, workspace().parameters[info().weights], sums);
  convolution_->WeightGradient(input_, own, workspace().gradient);
  Step(info().weights);
  if (info().bias >= 0) {
    backend().BiasGradient(own, workspace().gradient);
    Step(info().bias);
  }
  // Last, because it may overwrite `own`.
  return wants_error() ? NarrowError(sums) : Tensor{};
}

PlainLayer::PlainLayer(Workspace& workspace, int index, Inflow inflow)
    : BufferedLayer(workspace, index, workspace.architecture.layers()[index].output, inflow) {
  if (info().kind == LayerKind::kMaxPool) pooling_ = NewPooling(info());
}

Tensor PlainLayer::Forward(const Tensor& input) {
  const Tensor output = Output(input.batch);
  if (info().kind == LayerKind::kGlobalPool) {
    const Sums sums = Scratch(output.shape, input.batch);
    backend().Average(input, sums);
    return NarrowOutput(sums, false);
  }
  if (info().kind == LayerKind::kMaxPool) {
    backend().Pool(input, pooling_, output);
  } else if (info().kind == LayerKind::kDropout) {
    backend().Dropout(input, Key(Purpose::kDropout), output);
  } else {
    backend().Gate(input, input.data, output);
  }
  return output;
}

Tensor PlainLayer::Backward(const Tensor& error) {
  if (!wants_error()) return {};
  const Tensor result = ErrorBuffer(error.batch);
  if (info().kind == LayerKind::kGlobalPool) {
    const Sums sums = Scratch(result.shape, error.batch);
    backend().Spread(error, sums);
    return NarrowError(sums);
  }
  if (info().kind == LayerKind::kMaxPool) {
    backend().Unpool(error, nullptr, pooling_, result);
  } else if (info().kind == LayerKind::kDropout) {
    backend().Dropout(error, Key(Purpose::kDropout), result);
  } else {
    backend().Gate(error, Output(error.batch).data, result);
  }
  return result;
}

ResidualLayer::ResidualLayer(Workspace& workspace, int index, Inflow& inflow, bool relu)
    : BufferedLayer(workspace, index, workspace.architecture.layers()[index].output, inflow),
      relu_(relu) {
  Inflow bypass = inflow;
  body_ = BuildLayers(workspace, index + 1, info().body_end, inflow);
  shortcut_ = BuildLayers(workspace, info().body_end, info().end, bypass);
  inflow = {relu, inflow.wants_error || bypass.wants_error};
  if (relu && inflow.wants_error)
    gated_ = workspace.arena.NewTensor(info().output, workspace.recipe.batch);
}

Tensor ResidualLayer::Forward(const Tensor& input) {
  const Tensor body = body_->Forward(input);
  const Tensor bypass = shortcut_->Forward(input);
  const Sums sums = Scratch(info().output, input.batch);
  backend().Add(body, bypass, sums);
  return NarrowOutput(sums, relu_);
}

Tensor ResidualLayer::Backward(const Tensor& error) {
  Tensor own = error;
  if (gated_.data != nullptr) {
    own = {gated_.data, gated_.exponents, gated_.shape, error.batch};
    backend().Gate(error, Output(error.batch).data, own);
  }
  const Tensor body = body_->Backward(own);
  const Tensor bypass = shortcut_->Backward(own);
  if (!wants_error()) return {};
  const Sums sums = Scratch(info().input, error.batch);
  backend().Add(body, bypass, sums);
  return NarrowError(sums);
}

}  // namespace niti
