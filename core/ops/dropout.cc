#include "core/ops/operators.h"

namespace niti::ops {
namespace {

constexpr Attribute kDropoutRate[] = {{"rate", kMillion / 2, 0, kMillion * 99 / 100}};

// The backward pass drops and scales just as the forward pass does. At a rate of one half, the
// values that are kept only need their exponent raised.
ValueId Dropped(LayerBuilder& builder, ValueId values, bool is_gradient) {
  const Shape& shape = builder.layer.output;
  const int64_t rate = ValueOf(kDropoutRate[0], builder.layer.attributes);
  const RandomSource random = builder.Random(Purpose::kDropout);
  if (2 * rate == kMillion)
    return builder.Compute(Op::kDropout, shape, {{Slot::kInput, values}}, {.random = random});
  const Multipliers kept{
      .factor = static_cast<int32_t>(kUnitMultiplier * kMillion / (kMillion - rate)),
      .drop_below = static_cast<uint32_t>((rate << 32) / kMillion)};
  const ValueId products = builder.Accumulate(Op::kMultiply, shape, {{Slot::kInput, values}},
                                              {.multiply = kept, .random = random});
  return is_gradient ? builder.RequantizeGradient(products, shape)
                     : builder.RequantizeOutput(products);
}

ValueId DropoutForward(LayerBuilder& builder) {
  return builder.options.training ? Dropped(builder, builder.input(), false) : builder.input();
}

Gradients DropoutBackward(LayerBuilder& builder, ValueId output_gradient) {
  return {{Dropped(builder, output_gradient, true)}};
}

}  // namespace

constinit const Operator kDropout{.name = "dropout",
                                  .attributes = kDropoutRate,
                                  .numerics = kNumericsV1,
                                  .is_identity_in_prediction = true,
                                  .forward = DropoutForward,
                                  .backward = DropoutBackward};

}  // namespace niti::ops
