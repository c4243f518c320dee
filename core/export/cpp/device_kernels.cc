#include "core/export/cpp/device_kernels.h"

#include "core/base/error.h"
#include "core/runtime/pixelwise.h"
#include "core/runtime/portable.h"
#include "core/runtime/streamed/convolution.h"
#include "core/runtime/streamed/elements.h"
#include "core/runtime/streamed/packed_convolution.h"
#include "core/runtime/streamed/update.h"

// A function, and its name.
#define NITI_NAMED(...) __VA_ARGS__, #__VA_ARGS__

namespace niti {
namespace {

constexpr const char* kPanel = "core/runtime/streamed/panel.cc";

bool IsDepthwise(const ConvShape& conv) {
  return conv.group_inputs() == 1 && conv.group_filters() == 1;
}

DeviceKernel ConvKernel(const Node& node, int batch) {
  constexpr int kFewestUses = 4;     // of each weight, that pay for packing it
  constexpr int kDeepest = 2048;     // beyond that, the smallest panel takes too much memory
  constexpr int kLeastPanel = 5000;  // bytes; with fewer, each row is gathered too often
  constexpr const char* kDirect = "core/runtime/streamed/convolution.h";
  constexpr const char* kPacked = "core/runtime/streamed/packed_convolution.cc";
  const ConvShape& conv = node.attributes.conv.shape;
  const auto sizes = streamed::PackedSizes::Of(node.op, conv);
  const ScratchRange scratch{Slot::kState, sizes.ScratchBytes(kLeastPanel),
                             sizes.ScratchBytes(INT32_MAX)};
  if (node.op == Op::kConvBackward) {
    if (IsDepthwise(conv))
      return {NITI_NAMED(streamed::Run<streamed::DepthwiseBackward>), {kDirect}, 700};
    return {NITI_NAMED(streamed::PackedConvBackward), {kPacked, kPanel}, 700, scratch};
  }
  if (IsDepthwise(conv))
    return {NITI_NAMED(streamed::Run<streamed::DepthwiseConvolution>), {kDirect}, 800};
  if (conv.output().pixels() * batch < kFewestUses || sizes.depth > kDeepest)
    return {NITI_NAMED(streamed::Run<streamed::Convolution>), {kDirect}, 1300};
  return {NITI_NAMED(streamed::PackedConv), {kPacked, kPanel}, 2400, scratch};
}

DeviceKernel UpdateKernel(const Node& node, bool is_centred) {
  using streamed::GradientKind;
  const ConvShape& conv = node.attributes.conv.shape;
  const auto kernel = [&](GradientKind kind, KernelFunction function, const char* name) {
    const streamed::Tiling tiling(kind, conv);
    const int64_t all = int64_t{tiling.tiles()} * tiling.tile_bytes();
    const int tiles = all > (1 << 28) ? 1 : tiling.tiles();
    return DeviceKernel{
        function,
        name,
        {"core/runtime/streamed/update.cc", "core/runtime/streamed/gradient_tiles.cc", kPanel},
        400,
        {Slot::kAccumulators, tiling.ScratchBytes(1), tiling.ScratchBytes(tiles)}};
  };
  if (!node[Slot::kInput]) return kernel(GradientKind::kBias, NITI_NAMED(streamed::UpdateBias));
  if (IsDepthwise(conv))
    return kernel(GradientKind::kDepthwise, NITI_NAMED(streamed::UpdateDepthwise));
  return is_centred ? kernel(GradientKind::kCentredWeights, NITI_NAMED(streamed::UpdateCentred))
                    : kernel(GradientKind::kWeights, NITI_NAMED(streamed::UpdateWeights));
}

}  // namespace

DeviceKernel DeviceKernelOf(const Graph& graph, const Node& node, bool is_centred) {
  constexpr const char* kElements = "core/runtime/streamed/elements.h";
  constexpr const char* kPixelwise = "core/runtime/pixelwise.h";
  constexpr const char* kMaxPool = "core/runtime/streamed/max_pool.cc";
  switch (node.op) {
    case Op::kConv:
    case Op::kConvBackward:
      return ConvKernel(node, graph.max_batch);
    case Op::kUpdate:
      return UpdateKernel(node, is_centred);
    case Op::kAdd:
      return {NITI_NAMED(streamed::Run<streamed::Sum>), {kElements}, 600};
    case Op::kMultiply:
      return {NITI_NAMED(streamed::Run<streamed::Multiplied>), {kElements}, 700};
    case Op::kGlobalPool:
      return {NITI_NAMED(streamed::Run<streamed::ChannelMeans>), {kElements}, 300};
    case Op::kGlobalPoolBackward:
      return {NITI_NAMED(streamed::Run<streamed::ChannelShares>), {kElements}, 300};
    case Op::kElementwise:
      return {NITI_NAMED(streamed::Run<streamed::Widened<Slot::kInput>>), {kElements}, 300};
    case Op::kElementwiseBackward:
      return {NITI_NAMED(streamed::Run<streamed::Slopes>), {kElements}, 3000};
    case Op::kRequantize:
      return {NITI_NAMED(streamed::Run<streamed::Widened<Slot::kAccumulators>>), {kElements}, 300};
    case Op::kResample:
      return {NITI_NAMED(streamed::Run<Resampled>), {kPixelwise}, 600};
    case Op::kProduct:
      return {NITI_NAMED(streamed::Run<BroadcastProduct>), {kPixelwise}, 900};
    case Op::kInterleave:
      return {NITI_NAMED(streamed::Run<Interleaved>), {kPixelwise}, 900};
    case Op::kPixelSums:
      return {NITI_NAMED(streamed::Run<SummedPixels>), {kPixelwise}, 800};
    case Op::kLayerNorm:
      return {NITI_NAMED(streamed::Run<NormalisedPixels>), {kPixelwise}, 900};
    case Op::kMaxPool:
      return {NITI_NAMED(streamed::MaxPool), {kMaxPool}, 500};
    case Op::kMaxPoolBackward:
      return {NITI_NAMED(streamed::MaxPoolBackward), {kMaxPool}, 700};
    case Op::kReluBackward:
      return {NITI_NAMED(streamed::ReluBackward), {}, 100};
    case Op::kScale:
      return {NITI_NAMED(portable::Scale), {"core/runtime/kernels/requantize.cc"}, 800};
    case Op::kDropout:
      return {NITI_NAMED(portable::Dropout), {"core/runtime/kernels/elementwise.cc"}, 500};
    case Op::kCrossEntropyBackward:
      return {
          NITI_NAMED(portable::CrossEntropyBackward), {"core/runtime/kernels/training.cc"}, 3000};
    default:
      throw InputError("one of the model's layers has no kernel for a microcontroller");
  }
}

}  // namespace niti
