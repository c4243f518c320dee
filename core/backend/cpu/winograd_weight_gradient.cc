#include "core/backend/cpu/winograd_weight_gradient.h"

#include <algorithm>
#include <numeric>

namespace niti::cpu {
namespace {

constexpr int kDepth = 128;  // tiles, of 16 terms each
static_assert(kDepth * 16 <= kWinogradTerms);
constexpr int kBlockSide = 128;
// Tiles whose sums fit int32.
constexpr int64_t kPassTiles = kMaxInt32Terms / 16;
// Between the points of a panel. A spare cache line keeps them out of each other's sets.
constexpr int64_t kPointStride = int64_t{kDepth / 2 + 1} * kPanel;
constexpr int64_t kPanelStride = kPointStride * kPoints;

}  // namespace

WinogradWeightGradient::WinogradWeightGradient(Context& context, const ConvPlan& plan)
    : context_(context),
      kernels_(*context.kernels.winograd),
      shape_(plan.shape),
      tiling_(shape_),
      ranges_(context.pool.size()),
      zeros_(std::max(shape_.input.channels, shape_.filters)) {
  const int channels = shape_.input.channels;
  for (int c = 0; c < channels; c += kBlockSide) {
    for (int f = 0; f < shape_.filters; f += kBlockSide) {
      blocks_.push_back(
          {c, std::min(kBlockSide, channels - c), f, std::min(kBlockSide, shape_.filters - f)});
    }
  }
  const int64_t threads = context.pool.size();
  const int64_t tiles = int64_t{plan.max_batch} * tiling_.per_sample();
  if (std::ssize(blocks_) < 4 * threads) {
    splits_ = std::min(threads / std::gcd(threads, std::ssize(blocks_)),
                       CeilDiv<int64_t>(tiles, kDepth / 4));
  }
  context.staged.Reserve((splits_ - 1) * shape_.weights() * 4);
  if (tiles > kPassTiles) context.totals.Reserve(shape_.weights() * 8);
  context.ReserveLocal(kPanelStride * (blocks_[0].channels + blocks_[0].filters) / kPanel * 4,
                       kPanel * kSumsRow);
}

int32_t* WinogradWeightGradient::Accumulators(int64_t split, const Gradient& output) const {
  return split == 0 ? output.data : context_.staged.get<int32_t>() + (split - 1) * shape_.weights();
}

void WinogradWeightGradient::Evaluate(const Tensor& input, const Tensor& output_gradient,
                                      const Block& block, Stretch tiles, int thread) const {
  const int8_t* const zeros = zeros_.data();
  for (int i = 0; i < tiles.count; i += 2) {
    const auto tile = static_cast<int>(tiles.first + i);
    // An odd last tile is paired with itself, and the copy has no output gradient.
    const int next = i + 1 < tiles.count ? tile + 1 : tile;
    const auto inputs = tiling_.Inputs<const int8_t>(input.data, tile, zeros);
    const auto next_inputs = tiling_.Inputs<const int8_t>(input.data, next, zeros);
    const auto gradients = tiling_.Outputs<const int8_t>(output_gradient.data, tile, zeros);
    auto next_gradients = tiling_.Outputs<const int8_t>(output_gradient.data, next, zeros);
    if (next == tile) next_gradients.fill(zeros);
    int32_t* to = context_.local[thread].bytes.get<int32_t>() + int64_t{i / 2} * kPanel;
    for (int c = 0; c < block.channels; c += kPanel, to += kPanelStride)
      kernels_.evaluate_inputs(inputs.data(), next_inputs.data(), block.channel + c, to,
                               kPointStride);
    for (int f = 0; f < block.filters; f += kPanel, to += kPanelStride)
      kernels_.evaluate_gradients(gradients.data(), next_gradients.data(), block.filter + f, to,
                                  kPointStride);
  }
}

void WinogradWeightGradient::Multiply(const Block& block, int64_t tiles, bool accumulate,
                                      int32_t* gradient, int thread) const {
  auto* const panels = context_.local[thread].bytes.get<int32_t>();
  auto* const sums = context_.local[thread].sums.get<int32_t>();
  const int64_t filters = shape_.filters;
  std::array<int32_t*, 9> taps;
  for (int tap = 0; tap < 9; ++tap) {
    taps[tap] = gradient + (tap * shape_.input.channels + block.channel) * filters + block.filter;
  }
  for (int c = 0; c < block.channels; c += kPanel) {
    const PairMatrices a{panels + c / kPanel * kPanelStride, kPointStride, 1, kPanel};
    for (int f = 0; f < block.filters; f += kPanel) {
      kernels_.multiply(a, panels + (block.channels + f) / kPanel * kPanelStride, kPointStride,
                        kPanel, static_cast<int>(tiles + 1) / 2, sums);
      for (int row = 0; row < kPanel; ++row) {
        kernels_.interpolate_weights(sums + row * kSumsRow, taps.data(), (c + row) * filters + f,
                                     accumulate);
      }
    }
  }
}

void WinogradWeightGradient::Run(const Tensor& input, const Tensor& output_gradient,
                                 const Gradient& output) {
  const int64_t size = shape_.weights();
  const int64_t tiles = int64_t{input.batch} * tiling_.per_sample();
  const int64_t passes = CeilDiv(tiles, kPassTiles);
  auto* const totals = context_.totals.get<int64_t>();
  for (int64_t pass = 0; pass < passes; ++pass) {
    const int64_t start = tiles * pass / passes;
    const int64_t count = tiles * (pass + 1) / passes - start;
    const int64_t splits = std::min(splits_, count);
    context_.pool.For(splits * std::ssize(blocks_), [&](int64_t task, int thread) {
      const Block& block = blocks_[task % blocks_.size()];
      const int64_t split = task / std::ssize(blocks_);
      const int64_t first = start + count * split / splits;
      const int64_t end = start + count * (split + 1) / splits;
      for (int64_t tile = first; tile < end; tile += kDepth) {
        const Stretch stretch{tile, std::min<int64_t>(kDepth, end - tile)};
        Evaluate(input, output_gradient, block, stretch, thread);
        Multiply(block, stretch.count, tile > first, Accumulators(split, output), thread);
      }
    });
    std::ranges::fill(ranges_, 0);
    context_.ForPieces(size, 4096, [&](int64_t first, int64_t length, int thread) {
      int32_t* sums = output.data + first;
      for (int64_t split = 1; split < splits; ++split) {
        const int32_t* part = Accumulators(split, output) + first;
        for (int64_t i = 0; i < length; ++i) sums[i] += part[i];
      }
      ranges_[thread] |= context_.kernels.range(sums, length);
      for (int64_t i = 0; passes > 1 && i < length; ++i)
        totals[first + i] = (pass > 0 ? totals[first + i] : 0) + sums[i];
    });
  }
  *output.exponent = input.exponents[0] + output_gradient.exponents[0];
  *output.range = std::reduce(ranges_.begin(), ranges_.end(), 0U, std::bit_or());
  if (passes > 1) FinishGradient({totals, totals + size}, *output.exponent, output);
}

}  // namespace niti::cpu
