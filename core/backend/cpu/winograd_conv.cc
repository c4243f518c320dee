#include "core/backend/cpu/winograd_conv.h"

#include <algorithm>

#include "core/backend/cpu/blocking.h"

namespace niti::cpu {
namespace {

// Tiles whose evaluated inputs stay in the second-level cache while the weights pass by.
constexpr int kTileBlock = 36;

int ChannelsPerPart(int channels) {
  const int panels = channels / kPanel;
  return kPanel * CeilDiv(panels, CeilDiv(panels, kWinogradTerms / 9 / kPanel));
}

}  // namespace

WinogradConv::WinogradConv(Context& context, const ConvPlan& plan, Direction direction)
    : ConvProducer(context, false),  // evaluated weights take eight times the memory
      kernels_(*context.kernels.winograd),
      direction_(direction),
      shape_(direction == Direction::kForward ? plan.shape : Turned(plan.shape)),
      tiling_(shape_),
      part_(ChannelsPerPart(shape_.input.channels)),
      // A spare cache line keeps the points out of each other's sets.
      weights_stride_(int64_t{part_ / 2 + 1} * kPanel),
      inputs_stride_(int64_t{part_ / 2} * kTileBlock + kPanel),
      zeros_(shape_.input.channels) {
  const int samples = std::clamp(kTileBlock / tiling_.per_sample(), 1,
                                 CeilDiv(plan.max_batch, context.pool.size()));
  // Even shares, and as many for each thread.
  const int blocks = RoundUp(CeilDiv(plan.max_batch, samples), context.pool.size());
  cut_ = {
      .samples = CeilDiv(plan.max_batch, blocks), .lines = shape_.output().height, .shares = true};
  const int parts = CeilDiv(shape_.input.channels, part_);
  ReservePacked(weights_stride_ * kPoints * parts * (shape_.filters / kPanel) * 4);
  context.ReserveLocal(std::max(inputs_stride_ * kPoints * 4, shape_.fan_in() * kPanel),
                       kTileBlock * kSumsRow, shape_.filters);
}

int32_t* WinogradConv::Weights(int first, int filter) const {
  const int panel = (first / part_ * shape_.filters + filter) / kPanel;
  return packed<int32_t>() + weights_stride_ * kPoints * panel +
         int64_t{first % part_ / 2} * kPanel;
}

void WinogradConv::Pack(const int8_t* weights) {
  const int64_t channels = shape_.input.channels;
  const int64_t filters = shape_.filters;
  context().pool.For(filters / kPanel, [&](int64_t panel, int thread) {
    const auto filter = static_cast<int>(panel * kPanel);
    const int8_t* from = weights + filter;
    int64_t stride = filters;
    if (direction_ == Direction::kBackward) {
      int8_t* turned = context().local[thread].bytes.get();
      for (int64_t tap = 0; tap < 9; ++tap) {
        for (int64_t c = 0; c < channels; c += kPanel) {
          kernels_.transpose(weights + ((8 - tap) * filters + filter) * channels + c, channels,
                             turned + (tap * channels + c) * kPanel, kPanel);
        }
      }
      from = turned;
      stride = kPanel;
    }
    std::array<const int8_t*, 9> even;
    std::array<const int8_t*, 9> odd;
    for (int tap = 0; tap < 9; ++tap) {
      even[tap] = from + tap * channels * stride;
      odd[tap] = even[tap] + stride;
    }
    for (int c = 0; c < channels; c += 2) {
      kernels_.evaluate_weights(even.data(), odd.data(), c * stride, Weights(c, filter),
                                weights_stride_);
    }
  });
}

void WinogradConv::MultiplyTiles(const int8_t* samples, int first, int count, int32_t* output,
                                 int thread) const {
  const Context::PerThread& local = context().local[thread];
  const PairMatrices a{local.bytes.get<int32_t>(), inputs_stride_, part_ / 2, 1};
  auto* sums = local.sums.get<int32_t>();
  std::array<std::array<int32_t*, 16>, kTileBlock> outputs;
  for (int i = 0; i < count; ++i)
    outputs[i] = tiling_.Outputs(output, first + i, local.rows.get<int32_t>());
  for (int c = 0; c < shape_.input.channels; c += part_) {
    const int channels = std::min(part_, shape_.input.channels - c);
    for (int i = 0; i < count; ++i) {
      kernels_.evaluate_channels(tiling_.Inputs(samples, first + i, zeros_.data()).data(), c,
                                 channels, a.data + i * a.row_stride, a.point_stride);
    }
    for (int filter = 0; filter < shape_.filters; filter += kPanel) {
      kernels_.multiply(a, Weights(c, filter), weights_stride_, RoundUp(count, 2), channels / 2,
                        sums);
      for (int i = 0; i < count; ++i)
        kernels_.interpolate_outputs(sums + i * kSumsRow, outputs[i].data(), filter, c > 0);
    }
  }
}

void WinogradConv::Fill(const Block& block, int32_t* to, int thread) const {
  const int tiles = block.samples * tiling_.per_sample();
  const int parts =
      RoundUp(CeilDiv(tiles, kTileBlock), thread == kEveryThread ? context().pool.size() : 1);
  const int most = RoundUp(CeilDiv(tiles, parts), 6);
  const auto multiply = [&](int64_t first, int64_t count, int own) {
    MultiplyTiles(input().sample(block.sample), static_cast<int>(first), static_cast<int>(count),
                  to, own);
  };
  if (thread == kEveryThread) return context().ForPieces(tiles, most, multiply);
  for (int tile = 0; tile < tiles; tile += most)
    multiply(tile, std::min(most, tiles - tile), thread);
}

}  // namespace niti::cpu
