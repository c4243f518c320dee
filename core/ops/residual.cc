// The start of a residual block, which hands its input to both branches. An add ends the block.

#include "core/ops/operators.h"

namespace niti::ops {
namespace {

ValueId ResidualForward(LayerBuilder& builder) { return builder.input(); }

Gradients ResidualBackward(LayerBuilder& /*builder*/, ValueId output_gradient) {
  return {{output_gradient}};
}

}  // namespace

constinit const Operator kResidual{.name = "residual",
                                   .keys = "body shortcut",
                                   .numerics = kNumericsV1,
                                   .is_identity_in_prediction = true,
                                   .forward = ResidualForward,
                                   .backward = ResidualBackward};

}  // namespace niti::ops
