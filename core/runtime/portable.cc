#include "core/runtime/portable.h"

namespace niti::portable {

KernelFunction KernelOf(Op op) {
  switch (op) {
    case Op::kConv:
      return Conv;
    case Op::kConvBackward:
      return ConvBackward;
    case Op::kAdd:
      return Add;
    case Op::kMultiply:
      return Multiply;
    case Op::kGlobalPool:
      return GlobalPool;
    case Op::kGlobalPoolBackward:
      return GlobalPoolBackward;
    case Op::kElementwise:
    case Op::kElementwiseBackward:
      return Elementwise;
    case Op::kResample:
    case Op::kProduct:
    case Op::kInterleave:
    case Op::kPixelSums:
    case Op::kLayerNorm:
      return Pixelwise;
    case Op::kCrossEntropyBackward:
      return CrossEntropyBackward;
    case Op::kScale:
      return Scale;
    case Op::kRequantize:
      return Requantize;
    case Op::kReluBackward:
      return ReluBackward;
    case Op::kMaxPool:
      return MaxPool;
    case Op::kMaxPoolBackward:
      return MaxPoolBackward;
    case Op::kDropout:
      return Dropout;
    case Op::kWeightGradient:
      return WeightGradient;
    case Op::kBiasGradient:
      return BiasGradient;
    case Op::kCentre:
      return Centre;
    case Op::kNormalise:
      return Normalise;
    case Op::kUpdate:
      return Update;
    case Op::kProximalStep:
      return ProximalStep;
  }
  return nullptr;
}

}  // namespace niti::portable
