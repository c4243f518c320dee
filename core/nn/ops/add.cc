#include "core/nn/ops/operations.h"

namespace niti {
namespace {

class AddLayer : public BufferedLayer {
 public:
  // With no clamp, the error passes through as it is.
  AddLayer(Workspace& workspace, const Step& step)
      : BufferedLayer(workspace, step, step.limit != Activation::kNone) {}

  Tensor Forward(std::span<const Tensor> inputs) override {
    const Epilogue epilogue = OutputEpilogue(inputs[0].batch);
    if (is_last()) {
      backend().Add(inputs[0], inputs[1], epilogue.accumulators);
      return NarrowOutput(epilogue.accumulators);
    }
    backend().AddAndNarrow(inputs[0], inputs[1], epilogue);
    return epilogue.output;
  }

  Tensor Backward(const Tensor& error) override { return Masked(error, ErrorBuffer(error.batch)); }
};

}  // namespace

void FitAdd(Fitting& fitting) {
  if (fitting.inputs[0] == fitting.inputs[1]) return;
  fitting.Refuse(Concat("cannot add ", fitting.layer.is_closer ? "its shortcut's " : "",
                        ToString(fitting.inputs[1]), " to it"));
}

std::unique_ptr<Layer> BuildAdd(Workspace& workspace, const Step& step) {
  return std::make_unique<AddLayer>(workspace, step);
}

}  // namespace niti
