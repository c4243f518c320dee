#include "core/backend/cpu/grouped_convolution.h"

#include <algorithm>
#include <cstring>

namespace niti::cpu {
namespace {

// The number that takes the fewest vector products.
int BundlesOf(int groups, int depth, int columns, int lanes) {
  const auto cost = [&](int bundles) {
    return int64_t{bundles} * CeilDiv(depth / bundles, kGroup) * CeilDiv(columns / bundles, lanes);
  };
  int best = groups;
  for (int each = 2; each <= lanes; ++each) {
    if (groups % each == 0 && cost(groups / each) <= cost(best)) best = groups / each;
  }
  return best;
}

// What an output gradient needs around it, so that every input pixel finds its places there.
Window GradientPadding(const ConvShape& shape) {
  const Window& window = shape.window;
  const Shape out = shape.output();
  const int top = std::max(0, (window.height - 1 - window.pad_y) / window.stride_y);
  const int left = std::max(0, (window.width - 1 - window.pad_x) / window.stride_x);
  const int bottom = (shape.input.height - 1 + window.pad_y) / window.stride_y + 1 - out.height;
  const int right = (shape.input.width - 1 + window.pad_x) / window.stride_x + 1 - out.width;
  return {.pad_y = top,
          .pad_x = left,
          .extra_y = std::max(0, bottom) - top,
          .extra_x = std::max(0, right) - left};
}

}  // namespace

GroupedConv::GroupedConv(Context& context, const ConvPlan& plan, Direction direction)
    : ConvProducer(context, !plan.trains),
      shape_(plan.shape),
      forward_(direction == Direction::kForward),
      from_(forward_ ? shape_.input : shape_.output()),
      to_(forward_ ? shape_.output() : shape_.input),
      signs_(forward_ && plan.non_negative_input, context.kernels),
      bundles_(BundlesOf(shape_.groups, from_.channels, to_.channels, context.kernels.lanes)),
      depth_(from_.channels / bundles_),
      columns_(to_.channels / bundles_),
      panels_(CeilDiv(columns_, context.kernels.panel)),
      padding_(forward_ ? shape_.window : GradientPadding(shape_)) {
  const int64_t rows = shape_.output().pixels();
  cut_ = {.samples = SamplesPerTask(4 * rows, plan.max_batch, context.pool.size()),
          .lines = to_.height,
          .shares = true};
  if (forward_) cut_ = CutOf(to_, plan.max_batch, context.pool.size(), 48);
  for (int y = 0; y < (forward_ ? 1 : std::min(shape_.window.stride_y, to_.height)); ++y) {
    for (int x = 0; x < (forward_ ? 1 : std::min(shape_.window.stride_x, to_.width)); ++x)
      AddPhase(y, x);
  }
  panel_bytes_ = std::ssize(places_) * RoundUp(depth_, kGroup) *
                 std::min(context.kernels.panel, RoundUp(columns_, context.kernels.lanes));
  ReservePacked(panel_bytes_ * panels_ * bundles_);
  context.ReserveLocal(std::max(cut_.samples * padding_.Padded(from_).size(),
                                int64_t{RoundUp(depth_, kGroup)} * RoundUp(columns_, kGroup)),
                       0);
}

void GroupedConv::AddPhase(int first_y, int first_x) {
  const Window& window = shape_.window;
  const Shape padded = padding_.Padded(from_);
  const int every_y = forward_ ? 1 : window.stride_y;
  const int every_x = forward_ ? 1 : window.stride_x;
  Phase& phase = phases_.emplace_back(std::ssize(places_) * CeilDiv(depth_, kGroup));
  for (int place = 0; place < window.places(); ++place) {
    int y = place / window.width;
    int x = place % window.width;
    if (!forward_) {
      y = first_y + window.pad_y - y;
      x = first_x + window.pad_x - x;
      if (y % every_y != 0 || x % every_x != 0) continue;
      y = y / every_y + padding_.pad_y;
      x = x / every_x + padding_.pad_x;
    }
    places_.push_back(place);
    for (int c = 0; c < depth_; c += kGroup)
      phase.a_groups.push_back((y * padded.width + x) * padded.channels + c);
  }
  for (int n = 0; n < cut_.samples; ++n) {
    for (int y = first_y; y < to_.height; y += every_y) {
      for (int x = first_x; x < to_.width; x += every_x) {
        const int line = n * padded.height + (forward_ ? y * window.stride_y : y / every_y);
        const int column = forward_ ? x * window.stride_x : x / every_x;
        phase.a_rows.push_back((line * padded.width + column) * padded.channels);
        phase.c_rows.push_back(((n * to_.height + y) * to_.width + x) * to_.channels);
      }
    }
  }
  phase.pixels = static_cast<int>(phase.a_rows.size()) / cut_.samples;
}

int GroupedConv::Choose(int panel, int64_t group, Gemm& gemm) const {
  const int column = panel % panels_ * kernels().panel;
  gemm.columns = std::min(kernels().panel, columns_ - column);
  gemm.b_stride = int64_t{RoundUp(gemm.columns, kernels().lanes)} * kGroup;
  gemm.b = packed() + panel * panel_bytes_ + group * gemm.b_stride;
  return column;
}

const int8_t* GroupedConv::BundleAt(const int8_t* weights, int bundle, int8_t* scratch,
                                    int64_t& stride) const {
  const int64_t inputs = forward_ ? depth_ : columns_;
  const int64_t filters = forward_ ? columns_ : depth_;
  weights += bundle * filters;
  stride = shape_.filters;
  if (bundles_ == shape_.groups && depth_ % kGroup == 0) return weights;
  stride = RoundUp<int64_t>(filters, kGroup);
  std::memset(scratch, 0, RoundUp<int64_t>(inputs, kGroup) * stride);
  for (int64_t c = 0; c < inputs; ++c) {
    const int64_t first = c / shape_.group_inputs() * shape_.group_filters();
    std::memcpy(scratch + c * stride + first,
                weights + c % shape_.group_inputs() * shape_.filters + first,
                shape_.group_filters());
  }
  return scratch;
}

void GroupedConv::Pack(const int8_t* weights) {
  const int groups = CeilDiv(depth_, kGroup);
  const auto pack = [&](int bundle, int64_t index, int thread) {
    int64_t stride = 0;
    const int8_t* from =
        BundleAt(weights + int64_t{places_[index]} * shape_.group_inputs() * shape_.filters, bundle,
                 context().local[thread].bytes.get(), stride);
    for (int panel = bundle * panels_; panel < (bundle + 1) * panels_; ++panel) {
      Gemm b;
      const int column = Choose(panel, index * groups, b);
      int8_t* to = packed() + (b.b - packed());
      if (!forward_) {
        kernels().turn(from + column * stride, stride, to, b.b_stride, b.columns, groups);
        continue;
      }
      Weave weave{.from_stride = kGroup * stride,
                  .to = to,
                  .to_stride = b.b_stride,
                  .rows = groups,
                  .columns = b.columns};
      for (int i = 0; i < kGroup; ++i) weave.from[i] = from + i * stride + column;
      kernels().weave(weave);
    }
  };
  context().ForPieces(bundles_, CeilDiv<int64_t>(16384, std::max<int64_t>(panel_bytes_, 1)),
                      [&](int64_t first, int64_t count, int thread) {
                        for (auto bundle = static_cast<int>(first); bundle < first + count;
                             ++bundle) {
                          for (int64_t i = 0; i < std::ssize(places_); ++i) pack(bundle, i, thread);
                        }
                      });
}

const int8_t* GroupedConv::Stage(const Block& block, int thread) const {
  const int lines = block.lines == to_.height
                        ? padding_.Padded(from_).height
                        : (block.lines - 1) * padding_.stride_y + padding_.height;
  return StageLines(kernels(), {from_, padding_, signs_.offset}, input().sample(block.sample),
                    {0, block.samples, block.line * padding_.stride_y, lines},
                    context().local[thread].bytes.get());
}

void GroupedConv::Fill(const Block& block, int32_t* to, int thread) const {
  const int8_t* a = Stage(block, std::max(thread, 0));
  ForPanels(context(), bundles_ * panels_, thread, [&](int panel) {
    const int64_t bundle = panel / panels_;
    for (const Phase& phase : phases_) {
      Gemm gemm{.a = a + bundle * depth_,
                .a_rows = phase.a_rows.data(),
                .a_groups = phase.a_groups.data(),
                .a_signed = signs_.is_signed,
                .a_offset = signs_.offset,
                .c_rows = phase.c_rows.data(),
                .rows = block.samples * (forward_ ? block.lines * to_.width : phase.pixels),
                .groups = static_cast<int>(phase.a_groups.size())};
      gemm.c = to + bundle * columns_ + Choose(panel, phase.first_group, gemm);
      MultiplyInBlocks(kernels(), gemm);
    }
  });
}

}  // namespace niti::cpu
