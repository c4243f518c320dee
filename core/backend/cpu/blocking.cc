#include "core/backend/cpu/blocking.h"

#include <algorithm>
#include <cstdlib>

#include "core/backend/cpu/tiling.h"

namespace niti::cpu {

Fold ChooseFold(const ConvShape& shape, const Kernels& kernels, int granule) {
  const int width = shape.output().width;
  const auto cost = [&](const Fold& fold) {
    return int64_t{CeilDiv(fold.shape.filters, kernels.lanes)} *
           CeilDiv(fold.shape.window.width * shape.input.channels, granule) * (width / fold.pixels);
  };
  Fold best{shape, shape, 1};
  for (int pixels = 2; pixels <= 16 && pixels * shape.filters <= 4 * kernels.lanes; ++pixels) {
    if (width % pixels != 0) continue;
    Fold fold{shape, shape, pixels};
    fold.shape.filters *= pixels;
    fold.shape.window.width += (pixels - 1) * shape.window.stride_x;
    fold.shape.window.stride_x *= pixels;
    if (cost(fold) < cost(best)) best = fold;
  }
  return best;
}

int SamplesPerTask(int64_t rows_per_sample, int max_batch, int threads) {
  const auto enough = static_cast<int>(CeilDiv<int64_t>(256, rows_per_sample));
  return std::min(enough, CeilDiv(max_batch, threads));
}

void MultiplyInBlocks(const Kernels& kernels, Product product) {
  constexpr int kBlockBytes = 24 * 1024;
  const int groups = product.groups;
  const int most = kBlockBytes / (RoundUp(product.columns, kernels.lanes) * kGroup);
  const int block = CeilDiv(groups, CeilDiv(groups, most));
  for (int first = 0; first < groups; first += block) {
    product.groups = std::min(block, groups - first);
    kernels.multiply(product);
    product.a_groups += product.groups;
    product.b += product.groups * product.b_stride;
    product.accumulate = true;
  }
}

bool PrefersWinograd(const ConvPlan& plan, const Kernels& kernels) {
  const auto& [input, window, filters, groups] = plan.shape;
  if (kernels.winograd == nullptr || window.height != 3 || window.width != 3 ||
      window.stride_y != 1 || window.stride_x != 1 || !window.is_symmetric() ||
      input.channels % kPanel != 0 || filters % kPanel != 0) {
    return false;
  }
  // Evaluating the weights costs about as much as eight tiles, and the other transforms half as
  // much again as the products.
  const int64_t tiles = int64_t{plan.max_batch} * Tiling(plan.shape).per_sample() + 8;
  return tiles * kPoints * 3 / 2 < plan.max_batch * plan.shape.output().pixels() * 9;
}

void FinishSums(const Kernels& kernels, int exponent, const Parameter* bias, const Sums& sums,
                int64_t n) {
  if (bias != nullptr)
    kernels.add_bias(bias->data, bias->exponent - exponent, sums.sample(n), sums.shape);
  sums.ranges[n] = kernels.range(sums.sample(n), sums.shape.size());
  sums.exponents[n] = exponent;
}

}  // namespace niti::cpu
