#include "core/backend/cpu/conv_input_gradient.h"

#include <algorithm>
#include <cstring>

#include "core/backend/cpu/outliers.h"

namespace niti::cpu {
namespace {

int GradientOffset(const Kernels& kernels) {
  if (kernels.unsigned_limit == 255) return 128;
  return GainsByClamping(kernels) ? kClampingOffset : 0;
}

}  // namespace

ConvInputGradient::ConvInputGradient(Context& context, const ConvPlan& plan)
    : ConvProducer(context, !plan.trains),
      shape_(plan.shape),
      offset_(GradientOffset(context.kernels)) {
  cut_ = {.samples = SamplesPerTask(shape_.output().pixels(), plan.max_batch, context.pool.size()),
          .lines = shape_.input.height,
          .shares = true};
  const int width = context.kernels.panel;
  const Shape padded = shape_.padded();
  const Shape out = shape_.output();
  // Where neighbouring pixels' products overlap, go down the image rather than across: a load
  // that overlaps a recent store stalls.
  const bool down = padded.channels < width;
  for (int64_t n = 0; n < cut_.samples; ++n) {
    for (int64_t i = 0; i < out.pixels(); ++i) {
      const int64_t pixel =
          n * out.pixels() + (down ? i % out.height * out.width + i / out.height : i);
      a_rows_.push_back(static_cast<int32_t>(pixel * out.channels));
      c_rows_.push_back(Corner(pixel));
    }
  }
  for (int filter = 0; filter < out.channels; filter += kGroup) a_groups_.push_back(filter);
  const int run = shape_.window.width * padded.channels;
  for (int y = 0; y < shape_.window.height; ++y) {
    for (int i = 0; i < run; i += width) {
      panels_.push_back({(int64_t{y} * run + i) * out.channels,
                         y * padded.width * padded.channels + i, std::min(width, run - i)});
    }
  }
  // Panels that add to the same channels follow each other, while those are in cache.
  std::ranges::stable_sort(panels_, {},
                           [&](const Panel& p) { return p.c_offset % padded.channels; });
  panel_bytes_ = std::ssize(a_groups_) * width * kGroup;
  ReservePacked(panel_bytes_ * std::ssize(panels_));
  context.ReserveLocal(cut_.samples * out.size(), cut_.samples * padded.size(),
                       2 * std::ssize(a_rows_));
}

int32_t ConvInputGradient::Corner(int64_t pixel) const {
  const Shape padded = shape_.padded();
  const Shape out = shape_.output();
  const int64_t y = pixel / out.pixels() * padded.height +
                    pixel % out.pixels() / out.width * shape_.window.stride_y;
  return static_cast<int32_t>((y * padded.width + pixel % out.width * shape_.window.stride_x) *
                              padded.channels);
}

void ConvInputGradient::Pack(const int8_t* weights) {
  const int64_t filters = shape_.filters;
  const auto pack = [&](int64_t first, int64_t count, int /*thread*/) {
    for (int64_t index = first; index < first + count; ++index) {
      const Panel panel = panels_[index];
      const int64_t stride = int64_t{RoundUp(panel.columns, kernels().lanes)} * kGroup;
      int8_t* const to = packed() + index * panel_bytes_;
      const int8_t* from = weights + panel.first_weight;
      const int whole = shape_.filters / kGroup;
      kernels().turn(from, filters, to, stride, panel.columns, whole);
      for (int64_t i = 0; filters % kGroup != 0 && i < panel.columns * kGroup; ++i) {
        const int64_t filter = whole * kGroup + i % kGroup;
        to[whole * stride + i] = filter < filters ? from[i / kGroup * filters + filter] : int8_t{0};
      }
    }
  };
  context().ForPieces(std::ssize(panels_), CeilDiv<int64_t>(16384, panel_bytes_), pack);
}

void ConvInputGradient::Scatter(const Gemm& rows) const {
  Gemm gemm = rows;
  gemm.a_groups = a_groups_.data();
  gemm.groups = static_cast<int>(a_groups_.size());
  gemm.a_signed = offset_ == 0;
  gemm.a_offset = offset_;
  for (int row = 0; row < rows.rows; row += kRowBlock) {
    gemm.a_rows = rows.a_rows + row;
    gemm.c_rows = rows.c_rows + row;
    gemm.rows = std::min(kRowBlock, rows.rows - row);
    gemm.b = packed();
    for (const Panel& panel : panels_) {
      gemm.columns = panel.columns;
      gemm.b_stride = int64_t{RoundUp(panel.columns, kernels().lanes)} * kGroup;
      gemm.c = rows.c + panel.c_offset;
      MultiplyInBlocks(kernels(), gemm);
      gemm.b += panel_bytes_;
    }
  }
}

Gemm ConvInputGradient::Remainders(const int8_t* gradients, int64_t size, int32_t* sums,
                                   int thread) const {
  const Context::PerThread& local = context().local[thread];
  int8_t* staged = local.bytes.get();
  auto* a_rows = local.rows.get<int32_t>();
  int32_t* c_rows = a_rows + a_rows_.size();
  const int64_t filters = shape_.filters;
  int rows = 0;
  for (int64_t at = 0;; ++rows) {
    at += kernels().find_beyond(gradients + at, kClampingOffset, size - at);
    if (at == size) break;
    at -= at % filters;
    a_rows[rows] = static_cast<int32_t>(at);
    c_rows[rows] = Corner(at / filters);
    for (const int64_t end = at + filters; at < end; ++at) {
      staged[at] = static_cast<int8_t>(gradients[at] - staged[at] + 2 * kClampingOffset);
    }
  }
  return {
      .a = staged, .a_rows = a_rows, .c = sums, .c_rows = c_rows, .accumulate = true, .rows = rows};
}

void ConvInputGradient::Fill(const Block& block, int32_t* to, int thread) const {
  thread = std::max(thread, 0);
  const Shape in = shape_.input;
  const Shape padded = shape_.padded();
  const Shape out = shape_.output();
  const Context::PerThread& local = context().local[thread];
  const int8_t* gradients = input().sample(block.sample);
  const int64_t count = block.samples;
  if (offset_ != 0) kernels().add_offset(gradients, offset_, local.bytes.get(), count * out.size());
  int32_t* sums = padded == in ? to : local.sums.get<int32_t>();
  const bool is_pointwise = shape_.window.places() == 1 && out.pixels() == padded.pixels();
  if (!is_pointwise) std::fill_n(sums, count * padded.size(), 0);
  Scatter({.a = offset_ != 0 ? local.bytes.get() : gradients,
           .a_rows = a_rows_.data(),
           .c = sums,
           .c_rows = c_rows_.data(),
           .accumulate = !is_pointwise,
           .rows = static_cast<int>(count * out.pixels())});
  if (offset_ == kClampingOffset) Scatter(Remainders(gradients, count * out.size(), sums, thread));
  if (padded == in) return;
  const int64_t line = int64_t{in.width} * in.channels;
  for (int64_t n = 0; n < count; ++n, sums += padded.size()) {
    for (int64_t y = 0; y < in.height; ++y, to += line) {
      const int64_t pixel = (y + shape_.window.pad_y) * padded.width + shape_.window.pad_x;
      std::copy_n(sums + pixel * in.channels, line, to);
    }
  }
}

}  // namespace niti::cpu
