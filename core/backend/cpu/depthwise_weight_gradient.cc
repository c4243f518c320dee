#include "core/backend/cpu/depthwise_weight_gradient.h"

#include <algorithm>
#include <cstring>

namespace niti::cpu {

DepthwiseWeightGradient::DepthwiseWeightGradient(Context& context, const ConvPlan& plan)
    : context_(context),
      shape_(plan.shape),
      signs_(plan.non_negative_input, context.kernels),
      line_bytes_(RoundUp<int64_t>(int64_t{shape_.padded().width} * shape_.filters * kGroup, 64)),
      row_(RoundUp(shape_.filters, context.kernels.lanes)),
      zeros_(int64_t{shape_.padded().width} * shape_.filters) {
  const Shape out = shape_.output();
  const int bands = CeilDiv(context.pool.size(), CeilDiv(plan.max_batch, kGroup));
  lines_ = static_cast<int>(
      std::min<int64_t>(CeilDiv(out.height, bands), kMaxInt32Terms / kGroup / out.width));
  const int64_t places = shape_.window.places();
  context.ReserveLocal((shape_.window.height + 1) * line_bytes_, places * row_,
                       places * sizeof(void*) / 4);
  context.totals.Reserve(8 * shape_.weights() * context.pool.size());
}

void DepthwiseWeightGradient::WeaveLine(const Tensor& tensor, int first, int y, int offset,
                                        int8_t* to) const {
  const int64_t line = int64_t{tensor.shape.width} * tensor.shape.channels;
  Weave weave{.to = to, .columns = line, .offset = offset};
  for (int i = 0; i < kGroup; ++i) {
    const bool inside = first + i < tensor.batch && y >= 0 && y < tensor.shape.height;
    weave.from[i] = inside ? tensor.sample(first + i) + y * line : zeros_.data();
  }
  context_.kernels.weave(weave);
}

void DepthwiseWeightGradient::SumBand(const Tensor& input, const Tensor& output_gradient,
                                      const Block& block, int thread) const {
  const Context::PerThread& local = context_.local[thread];
  const Window& window = shape_.window;
  const int64_t pixel = int64_t{shape_.filters} * kGroup;
  int8_t* const ring = local.bytes.get();
  int8_t* const gradients = ring + window.height * line_bytes_;
  auto* const taps = local.rows.get<const int8_t*>();
  auto* const sums = local.sums.get<int32_t>();
  std::memset(ring, signs_.offset, window.height * line_bytes_);
  std::fill_n(sums, window.places() * row_, 0);
  // With dilation, the lines that far apart share their inputs, and `top` counts in such steps.
  const int apart = window.dilation_y;
  for (int start = block.line; start < block.line + std::min(apart, block.lines); ++start) {
    for (int y = start, next = 0; y < block.line + block.lines; y += apart) {
      const int top = y * window.stride_y / apart;
      for (int row = 0; row < window.height; ++row) {
        int8_t* line = ring + (top + row) % window.height * line_bytes_;
        if (top + row >= next)
          WeaveLine(input, block.sample, y * window.stride_y + row * apart - window.pad_y,
                    signs_.offset, line + window.pad_x * pixel);
        for (int x = 0; x < window.width; ++x)
          taps[row * window.width + x] = line + x * pixel * window.dilation_x;
      }
      next = top + window.height;
      WeaveLine(output_gradient, block.sample, y, 0, gradients);
      context_.kernels.sum_channels(
          {{taps, window.places(), window.stride_x * pixel, signs_.is_signed, signs_.offset,
            output_gradient.shape.width, shape_.filters},
           gradients,
           sums,
           row_});
    }
  }
  for (int64_t place = 0; place < window.places(); ++place) {
    context_.kernels.sum_columns(
        sums + place * row_, 1, shape_.filters,
        context_.totals.get<int64_t>() + thread * shape_.weights() + place * shape_.filters);
  }
}

void DepthwiseWeightGradient::Run(const Tensor& input, const Tensor& output_gradient,
                                  const Gradient& output) {
  const int64_t size = shape_.weights();
  const int height = output_gradient.shape.height;
  const int bands = CeilDiv(height, lines_);
  auto* totals = context_.totals.get<int64_t>();
  std::fill_n(totals, size * context_.pool.size(), 0);
  context_.pool.For(int64_t{CeilDiv(input.batch, kGroup)} * bands, [&](int64_t task, int thread) {
    const int line = static_cast<int>(task % bands) * lines_;
    SumBand(
        input, output_gradient,
        {static_cast<int>(task / bands) * kGroup, kGroup, line, std::min(lines_, height - line)},
        thread);
  });
  FinishGradient(Gathered(totals, size, context_.pool.size()),
                 input.exponents[0] + output_gradient.exponents[0], output);
}

}  // namespace niti::cpu
