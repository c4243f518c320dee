#include "core/nn/ops/operations.h"

namespace niti {
namespace {

class GlobalPoolLayer : public BufferedLayer {
 public:
  using BufferedLayer::BufferedLayer;

  Tensor Forward(std::span<const Tensor> inputs) override {
    const Accumulators sums = Scratch(info().output, inputs[0].batch);
    backend().Average(inputs[0], sums);
    return NarrowOutput(sums);
  }

  Tensor Backward(const Tensor& error) override {
    backend().SpreadAndNarrow(error, ErrorEpilogue(ErrorBuffer(error.batch)));
    return ErrorBuffer(error.batch);
  }
};

}  // namespace

void FitGlobalPool(Fitting& fitting) {
  fitting.layer.output = {1, 1, fitting.layer.input.channels};
}

std::unique_ptr<Layer> BuildGlobalPool(Workspace& workspace, const Step& step) {
  return std::make_unique<GlobalPoolLayer>(workspace, step);
}

}  // namespace niti
