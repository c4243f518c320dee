#include "core/backend/cpu/conv_forward.h"

#include <algorithm>
#include <cstring>

namespace niti::cpu {

ConvForward::ConvForward(Context& context, const ConvPlan& plan, Direction direction)
    : ConvProducer(context, !plan.trains),
      direction_(direction),
      fold_(ChooseFold(direction == Direction::kForward ? plan.shape : Turned(plan.shape),
                       context.kernels, kGroup)),
      signs_(direction == Direction::kForward && plan.non_negative_input, context.kernels),
      panels_(context, fold_.shape),
      folded_weights_(fold_.pixels > 1 ? fold_.shape.weights() : 0) {
  const ConvShape& own = fold_.original;
  if (direction == Direction::kBackward && (fold_.pixels > 1 || own.input.channels % kGroup != 0))
    turned_weights_.resize(own.weights());
  cut_ = CutOfConv(own.output(), own.fan_in(), plan.max_batch, context);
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

const int8_t* ConvForward::Stage(const Block& block, int thread) const {
  const Shape in = fold_.shape.input;
  const Shape padded = fold_.shape.padded();
  const Window& window = fold_.shape.window;
  const int64_t line = int64_t{in.width} * in.channels;
  const int8_t* samples = input().sample(block.sample);
  const int top = block.line * window.stride_y;
  if (padded == in && signs_.offset == 0) return samples + top * line;
  const int lines =
      block.samples > 1 ? padded.height : (block.lines - 1) * window.stride_y + window.height;
  int8_t* const staged = context().local[thread].bytes.get();
  const auto copy = [&](const int8_t* from, int8_t* to, int64_t count) {
    if (signs_.offset == 0) {
      std::memcpy(to, from, count);
    } else {
      kernels().add_offset(from, signs_.offset, to, count);
    }
  };
  if (padded == in) {
    copy(samples + top * line, staged, block.samples * lines * line);
    return staged;
  }
  const int64_t padded_line = int64_t{padded.width} * in.channels;
  std::memset(staged, signs_.offset, block.samples * lines * padded_line);
  const int first = top - window.pad_y;
  for (int n = 0; n < block.samples; ++n, samples += in.size()) {
    for (int y = std::max(first, 0); y < std::min(first + lines, in.height); ++y) {
      copy(samples + y * line,
           staged + (n * lines + y - first) * padded_line + window.pad_x * in.channels, line);
    }
  }
  return staged;
}

void ConvForward::Fill(const Block& block, int32_t* to, int thread) const {
  const int8_t* a = Stage(block, std::max(thread, 0));
  const int rows = block.samples * block.lines * fold_.shape.output().width;
  const int most = RoundUp(CeilDiv(rows, CeilDiv(rows, kRowBlock)), 24);
  for (int row = 0; row < rows; row += most) {
    ForPanels(context(), panels_.count(), thread, [&](int panel) {
      Gemm gemm{.a = a,
                .a_rows = &a_rows_[row],
                .a_groups = a_groups_.data(),
                .a_signed = signs_.is_signed,
                .a_offset = signs_.offset,
                .c_rows = &c_rows_[row],
                .rows = std::min(most, rows - row),
                .groups = static_cast<int>(a_groups_.size())};
      gemm.c = to + panels_.Choose(packed(), panel, 0, gemm);
      MultiplyInBlocks(kernels(), gemm);
    });
  }
}

}  // namespace niti::cpu
