// ReLU and ReLU6, where they are not fused with the layer before.

#include "core/nn/ops/operations.h"

namespace niti {
namespace {

class ReluLayer : public BufferedLayer {
 public:
  using BufferedLayer::BufferedLayer;

  Tensor Forward(std::span<const Tensor> inputs) override {
    const Tensor& input = inputs[0];
    if (step().limit == Limit::kRelu) {
      backend().Gate(input, input.data, Output(input.batch));
      return Output(input.batch);
    }
    const Sums sums = Scratch(input.shape, input.batch);
    backend().Widen(input, {}, sums);
    return NarrowOutput(sums);
  }

  Tensor Backward(const Tensor& error) override { return Gated(error, ErrorBuffer(error.batch)); }
};

std::unique_ptr<Layer> BuildClamp(Workspace& workspace, Step step, Limit limit) {
  step.limit = limit;
  return std::make_unique<ReluLayer>(workspace, step);
}

}  // namespace

void FitClamp(Fitting& fitting) { fitting.layer.non_negative = true; }

std::unique_ptr<Layer> BuildRelu(Workspace& workspace, const Step& step) {
  return BuildClamp(workspace, step, Limit::kRelu);
}

std::unique_ptr<Layer> BuildRelu6(Workspace& workspace, const Step& step) {
  return BuildClamp(workspace, step, Limit::kRelu6);
}

}  // namespace niti
