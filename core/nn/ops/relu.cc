// ReLU and ReLU6, where they are not fused with the layer before.

#include "core/nn/ops/operations.h"

namespace niti {
namespace {

class ReluLayer : public BufferedLayer {
 public:
  using BufferedLayer::BufferedLayer;

  Tensor Forward(std::span<const Tensor> inputs) override {
    const Tensor& input = inputs[0];
    if (step().limit == Activation::kRelu) {
      backend().ReluBackward(input, input.data, Output(input.batch));
      return Output(input.batch);
    }
    const Accumulators sums = Scratch(input.shape, input.batch);
    backend().Multiply(input, {}, sums);
    return NarrowOutput(sums);
  }

  Tensor Backward(const Tensor& error) override { return Masked(error, ErrorBuffer(error.batch)); }
};

std::unique_ptr<Layer> BuildClamp(Workspace& workspace, Step step, Activation limit) {
  step.limit = limit;
  return std::make_unique<ReluLayer>(workspace, step);
}

}  // namespace

void FitClamp(Fitting& fitting) { fitting.layer.non_negative = true; }

std::unique_ptr<Layer> BuildRelu(Workspace& workspace, const Step& step) {
  return BuildClamp(workspace, step, Activation::kRelu);
}

std::unique_ptr<Layer> BuildRelu6(Workspace& workspace, const Step& step) {
  return BuildClamp(workspace, step, Activation::kRelu6);
}

}  // namespace niti
