#include "core/backend/cpu/conv_forward.h"

#include <algorithm>
#include <cstring>

#include "core/backend/cpu/outliers.h"
#include "core/runtime/plan.h"

namespace niti::cpu {

ConvForward::ConvForward(Context& context, const ConvPlan& plan, Direction direction)
    : ConvProducer(context, !plan.trains),
      direction_(direction),
      fold_(ChooseFold(direction == Direction::kForward ? plan.shape : Turned(plan.shape),
                       context.kernels, kGroup)),
      signs_(direction == Direction::kForward && plan.non_negative_input, context.kernels),
      may_clamp_(signs_.is_signed && GainsByClamping(context.kernels)),
      panels_(context, fold_.shape),
      folded_weights_(fold_.pixels > 1 ? fold_.shape.weights() : 0) {
  const ConvShape& own = fold_.original;
  if (direction == Direction::kBackward &&
      (may_clamp_ || fold_.pixels > 1 || own.input.channels % kGroup != 0))
    turned_weights_.resize(own.weights() + kBufferSlack);
  cut_ = CutOfConv(own.output(), own.fan_in(), plan.max_batch, context);
  if (fold_.pixels == 1) cut_.channels = context.kernels.panel;
  const Window& window = fold_.shape.window;
  const Shape padded = fold_.shape.padded();
  const Shape out = fold_.shape.output();
  for (int n = 0; n < cut_.samples; ++n) {
    for (int y = 0; y < cut_.lines; ++y) {
      for (int x = 0; x < out.width; ++x) {
        const int line = n * padded.height + y * window.stride_y;
        c_rows_.push_back(static_cast<int32_t>(a_rows_.size()) * out.channels);
        a_rows_.push_back((line * padded.width + x * window.stride_x) * padded.channels);
      }
    }
  }
  for (int y = 0; y < window.height; ++y) {
    for (int i = 0; i < window.width * padded.channels; i += kGroup) {
      a_groups_.push_back(y * padded.width * padded.channels + i);
    }
  }
  ReservePacked(panels_.bytes());
  context.ReserveLocal(cut_.samples * padded.size(), 0);
}

void ConvForward::Pack(const int8_t* weights) {
  if (direction_ == Direction::kBackward) {
    if (turned_weights_.empty()) return panels_.PackTurned(weights, packed());
    const int64_t depth = fold_.original.input.channels;
    const int64_t filters = fold_.original.filters;
    for (int64_t tap = fold_.original.window.places(); tap-- > 0;) {
      int8_t* to = &turned_weights_[tap * depth * filters];
      for (int64_t f = 0; f < filters; ++f) {
        for (int64_t c = 0; c < depth; ++c) to[c * filters + f] = *weights++;
      }
    }
    weights = turned_weights_.data();
  }
  if (fold_.pixels > 1) {
    fold_.ForEachCopy([&](int64_t folded, int64_t original) {
      std::memcpy(&folded_weights_[folded], weights + original, fold_.original.filters);
    });
    weights = folded_weights_.data();
  }
  panels_.Pack(weights, packed());
}

const int8_t* ConvForward::Stage(const Block& block, int offset, int thread) const {
  const Window& window = fold_.shape.window;
  const int lines = block.samples > 1 ? fold_.shape.padded().height
                                      : (block.lines - 1) * window.stride_y + window.height;
  return StageLines(kernels(), {fold_.shape.input, window, offset}, input().sample(block.sample),
                    {0, block.samples, block.line * window.stride_y, lines},
                    context().local[thread].bytes.get());
}

bool ConvForward::Clamps(const Block& block, std::vector<int64_t>& outliers) const {
  const auto& [in, window, filters, groups] = fold_.original;
  const int top = block.line * window.stride_y - window.pad_y;
  const int64_t first = std::clamp(top, 0, in.height);
  const int64_t end =
      std::clamp(top + (block.lines - 1) * window.stride_y + window.height, 0, in.height);
  const int64_t line = int64_t{in.width} * in.channels;
  const int64_t count = (block.samples - 1) * in.size() + (end - first) * line;
  outliers.clear();
  return ListOutliers(kernels(), input().sample(block.sample), {first * line, count}, count,
                      outliers);
}

void ConvForward::AddExcesses(const Block& block, const std::vector<int64_t>& outliers,
                              int32_t* to) const {
  const ConvShape& shape = fold_.original;
  const int8_t* rows = turned_weights_.empty() ? weights() : turned_weights_.data();
  const int64_t width = shape.output().width;
  const int filters = block.channels > 0 ? block.channels : shape.filters;
  ForEachExcess(shape, input().sample(block.sample), outliers,
                [&](int64_t row, int64_t pixel, int excess) {
                  pixel -= block.line * width;
                  if (pixel >= 0 && pixel < width * block.lines * block.samples)
                    kernels().add_multiple(rows + row * shape.filters + block.channel, excess,
                                           to + pixel * shape.filters + block.channel, filters);
                });
}

void ConvForward::Fill(const Block& block, int32_t* to, int thread) const {
  const int rows = block.samples * block.lines * fold_.shape.output().width;
  std::vector<int64_t>& outliers = context().local[std::max(thread, 0)].outliers;
  // An offset costs as much as one more row.
  const bool clamps = may_clamp_ && rows >= 4 && Clamps(block, outliers);
  const Signs signs = clamps ? signs_.Clamped() : signs_;
  const int8_t* a = Stage(block, signs.offset, std::max(thread, 0));
  const int most = RoundUp(CeilDiv(rows, CeilDiv(rows, kRowBlock)), 24);
  const int first = block.channel / kernels().panel;
  const int count = block.channels > 0 ? CeilDiv(block.channels, kernels().panel) : panels_.count();
  for (int row = 0; row < rows; row += most) {
    const Gemm all{.a = a,
                   .a_rows = &a_rows_[row],
                   .a_groups = a_groups_.data(),
                   .a_signed = signs.is_signed,
                   .a_offset = signs.offset,
                   .c_rows = &c_rows_[row],
                   .rows = std::min(most, rows - row),
                   .groups = static_cast<int>(a_groups_.size())};
    ForPanels(context(), count, thread, [&](int index) {
      Gemm gemm = all;
      gemm.c = to + panels_.Choose(packed(), first + index, 0, gemm);
      MultiplyInBlocks(kernels(), gemm);
    });
  }
  if (clamps) AddExcesses(block, outliers, to);
}

}  // namespace niti::cpu
