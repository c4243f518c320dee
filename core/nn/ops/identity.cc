// The start of a residual block, and dropout in prediction.

#include "core/nn/ops/operations.h"

namespace niti {
namespace {

class IdentityLayer : public Layer {
 public:
  Tensor Forward(std::span<const Tensor> inputs) override { return inputs[0]; }
  Tensor Backward(const Tensor& error) override { return error; }
};

}  // namespace

std::unique_ptr<Layer> BuildIdentity(Workspace& /*workspace*/, const Step& /*step*/) {
  return std::make_unique<IdentityLayer>();
}

}  // namespace niti
