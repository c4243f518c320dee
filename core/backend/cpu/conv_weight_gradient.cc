#include "core/backend/cpu/conv_weight_gradient.h"

#include <algorithm>
#include <atomic>
#include <cstring>

#include "core/backend/cpu/outliers.h"

namespace niti::cpu {
namespace {

// The batch is woven in chunks of about this size, so that memory does not grow with it.
constexpr int64_t kChunkBytes = 4 << 20;
constexpr int64_t kRangePiece = 1 << 15;

// A power-of-two distance between pixels would put them all in a few sets of the cache.
int64_t PixelBytes(int channels) {
  const int64_t bytes = int64_t{channels} * kGroup;
  return bytes % 128 == 0 ? bytes + 64 : bytes;
}

}  // namespace

ConvWeightGradient::ConvWeightGradient(Context& context, const ConvPlan& plan)
    : context_(context),
      fold_(plan.shape.groups > 1 ? Fold{plan.shape, plan.shape}
                                  : ChooseFold(plan.shape, context.kernels, 1)),
      usual_signs_(plan.non_negative_input, context.kernels),
      signs_(usual_signs_),
      pixel_bytes_(PixelBytes(plan.shape.input.channels)),
      quad_bytes_(plan.shape.padded().pixels() * pixel_bytes_),
      panels_(plan.shape.groups * CeilDiv(fold_.shape.group_filters(), context.kernels.panel)),
      zeros_(std::max(plan.shape.input.size(), plan.shape.output().size())) {
  const ConvShape& shape = fold_.shape;
  const Shape padded = shape.padded();
  const Shape out = shape.output();
  const int64_t quads = CeilDiv(plan.max_batch, kGroup);
  const int64_t chunks = CeilDiv(quads * (quad_bytes_ + out.size() * kGroup), kChunkBytes);
  quads_per_chunk_ = CeilDiv(quads, chunks);
  for (int64_t row = 0; row < shape.fan_in(); ++row) {
    const int64_t tap = row / shape.group_inputs();
    const int64_t pixel = tap / shape.window.width * padded.width + tap % shape.window.width;
    a_rows_.push_back(
        static_cast<int32_t>(pixel * pixel_bytes_ + row % shape.group_inputs() * kGroup));
    output_rows_.push_back(static_cast<int32_t>(row * shape.filters));
  }
  for (int64_t i = 0; i < quads_per_chunk_ * out.pixels(); ++i) {
    const int64_t pixel = i % out.pixels() / out.width * shape.window.stride_y * padded.width +
                          i % out.width * shape.window.stride_x;
    a_groups_.push_back(
        static_cast<int32_t>(i / out.pixels() * quad_bytes_ + pixel * pixel_bytes_));
  }

  const int64_t row_blocks = CeilDiv<int64_t>(shape.fan_in(), kRowBlock);
  rows_per_block_ = static_cast<int>(RoundUp<int64_t>(CeilDiv(shape.fan_in(), row_blocks), 24));
  blocks_ = CeilDiv<int64_t>(shape.fan_in(), rows_per_block_) * panels_;
  for (int row = 0; row < rows_per_block_; ++row)
    block_rows_.push_back(row * context.kernels.panel);
  const int64_t threads = context.pool.size();
  if (blocks_ < 4 * threads && std::ssize(a_groups_) >= 128 * threads) splits_ = threads;
  direct_ = splits_ == 1 && fold_.pixels == 1 && plan.max_batch * out.pixels() <= kMaxInt32Terms;

  panel_bytes_ =
      std::ssize(a_groups_) * PanelStride(std::min(shape.filters, context.kernels.panel));
  context.packed.Reserve(panel_bytes_ * (shape.groups > 1 ? 1 : panels_));
  context.staged.Reserve(quads_per_chunk_ * quad_bytes_);
  context.ReserveLocal(0, int64_t{rows_per_block_} * context.kernels.panel);
  if (direct_) {
    ranges_.resize(CeilDiv(shape.weights(), kRangePiece));
  } else {
    context.totals.Reserve(splits_ * shape.weights() * 8);
    if (fold_.pixels > 1) unfolded_.resize(plan.shape.weights());
  }
}

int64_t ConvWeightGradient::PanelStride(int columns) const {
  if (fold_.shape.groups > 1) return PixelBytes(fold_.shape.filters);
  // A lone panel is left dense, which lets a whole sample be woven in one run.
  return int64_t{panels_ == 1 ? columns : RoundUp(columns, context_.kernels.lanes)} * kGroup;
}

void ConvWeightGradient::Stage(const Tensor& input, const Tensor& output_gradient, int64_t first,
                               int64_t quad) const {
  const Kernels& kernels = context_.kernels;
  const auto weave_from = [&](const Tensor& tensor, int64_t at, Weave weave) {
    for (int i = 0; i < kGroup; ++i) {
      weave.from[i] = (first + i < tensor.batch ? tensor.sample(first + i) : zeros_.data()) + at;
    }
    kernels.weave(weave);
  };
  const ConvShape& shape = fold_.shape;
  const Shape in = shape.input;
  const Shape padded = shape.padded();
  int8_t* staged = context_.staged.get() + quad * quad_bytes_;
  if (padded != in) std::memset(staged, signs_.offset, quad_bytes_);
  const int lines = padded.width == in.width ? in.height : 1;
  for (int64_t y = 0; y < in.height; y += lines) {
    const int64_t pixel = (y + shape.window.pad_y) * padded.width + shape.window.pad_x;
    weave_from(input, y * in.width * in.channels,
               {.from_stride = in.channels,
                .to = staged + pixel * pixel_bytes_,
                .to_stride = pixel_bytes_,
                .rows = int64_t{lines} * in.width,
                .columns = in.channels,
                .offset = signs_.offset});
  }
  const int64_t pixels = shape.output().pixels();
  const int width = shape.groups > 1 ? shape.filters : kernels.panel;
  for (int panel = 0; panel * width < shape.filters; ++panel) {
    const int column = panel * width;
    const int columns = std::min(width, shape.filters - column);
    const int64_t stride = PanelStride(columns);
    weave_from(output_gradient, column,
               {.from_stride = shape.filters,
                .to = context_.packed.get() + panel * panel_bytes_ + quad * pixels * stride,
                .to_stride = stride,
                .rows = pixels,
                .columns = columns});
  }
}

int ConvWeightGradient::FirstFilter(int64_t block) const {
  const int each = panels_ / fold_.shape.groups;
  const auto panel = static_cast<int>(block % panels_);
  return panel / each * fold_.shape.group_filters() + panel % each * context_.kernels.panel;
}

Gemm ConvWeightGradient::ProductOf(int64_t block, Stretch stretch) const {
  const ConvShape& shape = fold_.shape;
  const int64_t row = block / panels_ * rows_per_block_;
  const int filter = FirstFilter(block);
  const int group = filter / shape.group_filters();
  const int columns =
      std::min(context_.kernels.panel, (group + 1) * shape.group_filters() - filter);
  const int64_t panel = shape.groups > 1 ? filter * kGroup : block % panels_ * panel_bytes_;
  return {.a = context_.staged.get() + int64_t{group} * shape.group_inputs() * kGroup,
          .a_rows = &a_rows_[row],
          .a_groups = &a_groups_[stretch.first],
          .a_signed = signs_.is_signed,
          .a_offset = signs_.offset,
          .b = context_.packed.get() + panel + stretch.first * PanelStride(columns),
          .b_stride = PanelStride(columns),
          .c_rows = &output_rows_[row],
          .rows = static_cast<int>(std::min<int64_t>(rows_per_block_, std::ssize(a_rows_) - row)),
          .columns = columns,
          .groups = static_cast<int>(stretch.count)};
}

void ConvWeightGradient::AddToTotals(int64_t block, Stretch stretch, int64_t* totals,
                                     int thread) const {
  constexpr int64_t kMaxGroups = kMaxInt32Terms / kGroup;
  totals += FirstFilter(block);
  for (int64_t done = 0; done < stretch.count; done += kMaxGroups) {
    Gemm gemm =
        ProductOf(block, {stretch.first + done, std::min(kMaxGroups, stretch.count - done)});
    const int32_t* total_rows = gemm.c_rows;
    gemm.c = context_.local[thread].sums.get<int32_t>();
    gemm.c_rows = block_rows_.data();
    MultiplyInBlocks(context_.kernels, gemm);
    for (int row = 0; row < gemm.rows; ++row) {
      context_.kernels.sum_columns(gemm.c + block_rows_[row], 1, gemm.columns,
                                   totals + total_rows[row]);
    }
  }
}

bool ConvWeightGradient::Clamps(const Tensor& input) {
  const auto clear = [&] {
    for (Context::PerThread& local : context_.local) local.outliers.clear();
  };
  clear();
  if (!usual_signs_.is_signed || !GainsByClamping(context_.kernels) || fold_.shape.groups > 1)
    return false;
  std::atomic<bool> are_few = true;
  // One thread adds all the losses, so it can bear fewer of them.
  const int64_t share = input.size() / context_.pool.size() / context_.pool.size();
  context_.ForPieces(input.size(), kRangePiece, [&](int64_t first, int64_t count, int thread) {
    if (!ListOutliers(context_.kernels, input.data, {first, count}, share,
                      context_.local[thread].outliers))
      are_few = false;
  });
  if (!are_few) clear();
  return are_few;
}

template <typename Add>
void ConvWeightGradient::ForExcesses(const Tensor& input, const Tensor& output_gradient,
                                     const Add& add) const {
  const ConvShape& shape = fold_.original;
  for (const Context::PerThread& local : context_.local) {
    ForEachExcess(shape, input.data, local.outliers, [&](int64_t row, int64_t pixel, int excess) {
      add(row * shape.filters, output_gradient.data + pixel * shape.filters, excess);
    });
  }
}

std::span<int64_t> ConvWeightGradient::Unfolded() {
  std::span<int64_t> totals =
      Gathered(context_.totals.get<int64_t>(), fold_.shape.weights(), splits_);
  if (fold_.pixels > 1) {
    std::ranges::fill(unfolded_, 0);
    fold_.ForEachCopy([&](int64_t folded, int64_t original) {
      for (int i = 0; i < fold_.original.filters; ++i)
        unfolded_[original + i] += totals[folded + i];
    });
    totals = unfolded_;
  }
  return totals;
}

void ConvWeightGradient::Run(const Tensor& input, const Tensor& output_gradient,
                             const Gradient& output) {
  const int64_t size = fold_.shape.weights();
  auto* totals = context_.totals.get<int64_t>();
  signs_ = Clamps(input) ? usual_signs_.Clamped() : usual_signs_;
  if (!direct_) std::fill_n(totals, splits_ * size, 0);
  for (int64_t first = 0; first < input.batch; first += quads_per_chunk_ * kGroup) {
    const int64_t quads = std::min(quads_per_chunk_, CeilDiv<int64_t>(input.batch - first, kGroup));
    context_.ForPieces(quads, CeilDiv<int64_t>(16384, quad_bytes_),
                       [&](int64_t start, int64_t count, int) {
                         for (int64_t quad = start; quad < start + count; ++quad)
                           Stage(input, output_gradient, first + quad * kGroup, quad);
                       });
    const int64_t groups = quads * fold_.shape.output().pixels();
    context_.pool.For(splits_ * blocks_, [&](int64_t task, int thread) {
      const int64_t split = task / blocks_;
      const int64_t block = task % blocks_;
      const int64_t start = groups * split / splits_;
      const Stretch stretch{start, groups * (split + 1) / splits_ - start};
      if (!direct_) {
        AddToTotals(block, stretch, totals + split * size, thread);
        return;
      }
      Gemm gemm = ProductOf(block, stretch);
      gemm.c = output.data + FirstFilter(block);
      gemm.accumulate = first > 0;
      MultiplyInBlocks(context_.kernels, gemm);
    });
  }

  const int exponent = input.exponents[0] + output_gradient.exponents[0];
  const int filters = fold_.original.filters;
  if (!direct_) {
    const std::span<int64_t> all = Unfolded();
    ForExcesses(input, output_gradient, [&](int64_t first, const int8_t* gradients, int excess) {
      for (int i = 0; i < filters; ++i) all[first + i] += int64_t{excess} * gradients[i];
    });
    return FinishGradient(all, exponent, output);
  }
  ForExcesses(input, output_gradient, [&](int64_t first, const int8_t* gradients, int excess) {
    context_.kernels.add_multiple(gradients, excess, output.data + first, filters);
  });
  context_.ForPieces(size, kRangePiece, [&](int64_t first, int64_t count, int /*thread*/) {
    ranges_[first / kRangePiece] = context_.kernels.range(output.data + first, count);
  });
  *output.exponent = exponent;
  *output.range = 0;
  for (const uint32_t range : ranges_) *output.range |= range;
}

}  // namespace niti::cpu
