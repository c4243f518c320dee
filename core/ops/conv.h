#ifndef NITI_CORE_OPS_CONV_H_
#define NITI_CORE_OPS_CONV_H_

#include "core/ops/resample.h"

// What the operators with weights share. Each ends with a convolution, LayerInfo::conv.

namespace niti::ops {

// Gives the layer its convolution, or refuses it.
void SetConv(ShapeInference& inference, const ConvShape& conv);

// The layer's output, from what its convolution reads.
ValueId Convolve(LayerBuilder& builder, ValueId input);
// The gradient of an input is that of what Convolve was given.
Gradients ConvolveBackward(LayerBuilder& builder, ValueId output_gradient);

// A dilated or transposed convolution is a plain one, over copies of its input's values and zeros.
// So it runs on every back end's tuned kernels. Only the depthwise kernels take a dilation
// themselves, where there is no stride, and such a layer is not spread.

inline constexpr Option kDilationOption{.key = "dilation",
                                        .kind = Option::Kind::kPair,
                                        .usual = 1,
                                        .least = 1,
                                        .most = kMaxWindow,
                                        .feature = "dilation"};
inline constexpr Option kOutputPaddingOption{"output_padding", Option::Kind::kPair, 0, 0,
                                             kMaxWindow};

bool IsSpread(const LayerInfo& layer);
// Sets the layer's output, and returns the plain convolution.
ConvShape InferSpread(ShapeInference& inference);
// What makes that one's input.
AxisMaps SpreadMaps(const LayerInfo& layer);

}  // namespace niti::ops

#endif  // NITI_CORE_OPS_CONV_H_
