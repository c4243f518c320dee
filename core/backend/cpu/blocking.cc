#include "core/backend/cpu/blocking.h"

#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "core/backend/cpu/tiling.h"
#include "core/runtime/ranges.h"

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

void MultiplyInBlocks(const Kernels& kernels, Gemm gemm) {
  constexpr int kBlockBytes = 24 * 1024;
  const int groups = gemm.groups;
  if (int64_t{groups} * kernels.panel * kGroup <= kBlockBytes) return kernels.multiply(gemm);
  const int most = kBlockBytes / (RoundUp(gemm.columns, kernels.lanes) * kGroup);
  const int block = CeilDiv(groups, CeilDiv(groups, most));
  for (int first = 0; first < groups; first += block) {
    gemm.groups = std::min(block, groups - first);
    kernels.multiply(gemm);
    gemm.a_groups += gemm.groups;
    gemm.b += gemm.groups * gemm.b_stride;
    gemm.accumulate = true;
  }
}

bool PrefersWinograd(const ConvPlan& plan, const Kernels& kernels) {
  const auto& [input, window, filters, groups] = plan.shape;
  if (kernels.winograd == nullptr || groups > 1 || window.height != 3 || window.width != 3 ||
      window.stride_y != 1 || window.stride_x != 1 || !window.is_symmetric() ||
      input.channels % kPanel != 0 || filters % kPanel != 0) {
    return false;
  }
  // Evaluating the weights costs about as much as eight tiles, and the other transforms half as
  // much again as the products.
  const int64_t tiles = int64_t{plan.max_batch} * Tiling(plan.shape).per_sample() + 8;
  return tiles * kPoints * 3 / 2 < plan.max_batch * plan.shape.output().pixels() * 9;
}

ConvShape Turned(const ConvShape& shape) {
  const Window& w = shape.window;
  return {shape.output(),
          {w.height, w.width, 1, 1, w.height - 1 - w.pad_y, w.width - 1 - w.pad_x, -w.extra_y,
           -w.extra_x},
          shape.input.channels};
}

const int8_t* StageLines(const Kernels& kernels, const Staging& staging, const int8_t* samples,
                         const Block& lines, int8_t* to) {
  const auto& [shape, padding, offset] = staging;
  const Shape padded = padding.Padded(shape);
  const int64_t line = int64_t{shape.width} * shape.channels;
  if (!padding.is_padded() && offset == 0) return samples + lines.line * line;
  const auto copy = [&](const int8_t* from, int8_t* place, int64_t count) {
    if (staging.offset == 0) {
      std::memcpy(place, from, count);
    } else {
      kernels.add_offset(from, staging.offset, place, count);
    }
  };
  if (!padding.is_padded()) {
    copy(samples + lines.line * line, to, int64_t{lines.samples} * lines.lines * line);
    return to;
  }
  const int64_t padded_line = int64_t{padded.width} * shape.channels;
  std::memset(to, offset, int64_t{lines.samples} * lines.lines * padded_line);
  const int first = lines.line - padding.pad_y;
  for (int64_t n = 0; n < lines.samples; ++n, samples += shape.size()) {
    for (int y = std::max(first, 0); y < std::min(first + lines.lines, shape.height); ++y) {
      copy(samples + y * line,
           to + (n * lines.lines + y - first) * padded_line + padding.pad_x * shape.channels, line);
    }
  }
  return to;
}

Cut CutOfConv(const Shape& output, int64_t depth, int max_batch, const Context& context) {
  const int threads = context.pool.size();
  // Weights that do not stay in the first-level cache need many rows to pay for their loading.
  const bool heavy = depth * output.channels > 24 * 1024;
  Cut cut = CutOf(output, max_batch, threads, heavy ? 192 : 24);
  cut.is_cheap = depth <= 12 * context.kernels.lanes;
  cut.shares =
      heavy && output.pixels() < 48 * threads && output.channels >= threads * context.kernels.panel;
  return cut;
}

std::span<int64_t> Gathered(int64_t* totals, int64_t size, int64_t parts) {
  for (int64_t part = 1; part < parts; ++part) {
    for (int64_t i = 0; i < size; ++i) totals[i] += totals[part * size + i];
  }
  return {totals, totals + size};
}

void FinishGradient(std::span<const int64_t> totals, int exponent, const Gradient& output) {
  const auto for_each = [&](const auto& visit) {
    for (int64_t i = 0; i < std::ssize(totals); ++i) visit(i, totals[i]);
  };
  WriteGradient(for_each, exponent, output);
}

}  // namespace niti::cpu
