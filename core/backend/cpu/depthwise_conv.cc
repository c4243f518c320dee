#include "core/backend/cpu/depthwise_conv.h"

#include <algorithm>
#include <cstring>

namespace niti::cpu {
namespace {

int FloorDiv(int value, int divisor) { return value / divisor - (value % divisor < 0 ? 1 : 0); }

}  // namespace

int DepthwiseConv::Axis::First(int result) const {
  return forward ? result * stride - pad
                 : FloorDiv(result + pad - (size - 1) * dilation - 1, stride) + 1;
}

int DepthwiseConv::Axis::Last(int result) const {
  return forward ? First(result) + (size - 1) * dilation : (result + pad) / stride;
}

DepthwiseConv::DepthwiseConv(Context& context, const ConvPlan& plan, Direction direction)
    : ConvProducer(context, !plan.trains),
      from_(direction == Direction::kForward ? plan.shape.input : plan.shape.output()),
      to_(direction == Direction::kForward ? plan.shape.output() : plan.shape.input),
      down_{direction == Direction::kForward, plan.shape.window.height, plan.shape.window.stride_y,
            plan.shape.window.pad_y, plan.shape.window.dilation_y},
      across_{down_.forward, plan.shape.window.width, plan.shape.window.stride_x,
              plan.shape.window.pad_x, plan.shape.window.dilation_x},
      signs_(down_.forward && plan.non_negative_input, context.kernels),
      weaves_(CeilDiv(down_.forward ? down_.size : CeilDiv(down_.size, down_.stride), kGroup)),
      least_row_(down_.forward ? down_.size - kGroup * weaves_ : down_.size - down_.stride),
      patterns_((down_.forward ? 1 : kGroup * weaves_ * down_.stride) - least_row_),
      left_(std::max(0, -across_.First(0))),
      zeros_(int64_t{from_.width} * from_.channels) {
  cut_ = CutOf(to_, plan.max_batch, context.pool.size());
  cut_.lines = std::min(RoundUp(cut_.lines, 2 * down_.dilation), to_.height);
  cut_.is_cheap = plan.shape.window.places() <= 25;
  const int every = across_.forward ? 1 : across_.stride;
  for (int first = 0; first < std::min(every, to_.width); ++first) {
    Phase& phase = phases_.emplace_back(first, CeilDiv(to_.width - first, every));
    for (int source = across_.First(first); source <= across_.Last(first);
         source += across_.dilation) {
      phase.sources.push_back(left_ + source);
      phase.places.push_back(across_.Place(first, source));
    }
  }
  const int width = left_ + std::max(from_.width, across_.Last(to_.width - 1) + 1);
  line_bytes_ = RoundUp<int64_t>(int64_t{width} * from_.channels * kGroup, 64);
  ReservePacked(WeightsAt(patterns_, 0, 0));
  context.ReserveLocal(weaves_ * line_bytes_, 0,
                       int64_t{weaves_} * across_.size * sizeof(void*) / 2);
}

int64_t DepthwiseConv::WeightsAt(int pattern, int weave, int x) const {
  return ((int64_t{pattern} * weaves_ + weave) * across_.size + x) * from_.channels * kGroup;
}

void DepthwiseConv::Pack(const int8_t* weights) {
  const int64_t channels = from_.channels;
  for (int index = 0; index < patterns_ * weaves_; ++index) {
    const int pattern = index / weaves_;
    for (int x = 0; x < across_.size; ++x) {
      Weave weave{.to = packed() + WeightsAt(pattern, index % weaves_, x), .columns = channels};
      for (int i = 0; i < kGroup; ++i) {
        const int line = index % weaves_ * kGroup + i;
        const int row = least_row_ + pattern + (down_.forward ? line : -line * down_.stride);
        const bool inside = row >= 0 && row < down_.size;
        weave.from[i] = inside ? weights + (row * across_.size + x) * channels : zeros_.data();
      }
      kernels().weave(weave);
    }
  }
}

void DepthwiseConv::WeaveLines(const int8_t* sample, int first, int8_t* to) const {
  const int64_t line = std::ssize(zeros_);
  for (int index = 0; index < weaves_; ++index) {
    Weave weave{.to = to + index * line_bytes_ + int64_t{left_} * from_.channels * kGroup,
                .columns = line,
                .offset = signs_.offset};
    for (int i = 0; i < kGroup; ++i) {
      const int y = first + (index * kGroup + i) * down_.dilation;
      weave.from[i] = y >= 0 && y < from_.height ? sample + y * line : zeros_.data();
    }
    kernels().weave(weave);
  }
}

void DepthwiseConv::MultiplyLine(int pattern, const int8_t* woven, int32_t* to, int thread) const {
  const int64_t pixel = int64_t{from_.channels} * kGroup;
  auto* taps = context().local[thread].rows.get<const int8_t*>();
  const int8_t** weights = taps + int64_t{weaves_} * across_.size;
  for (const Phase& phase : phases_) {
    int count = 0;
    for (int weave = 0; weave < weaves_; ++weave) {
      for (size_t i = 0; i < phase.places.size(); ++i, ++count) {
        taps[count] = woven + weave * line_bytes_ + phase.sources[i] * pixel;
        weights[count] = packed() + WeightsAt(pattern, weave, phase.places[i]);
      }
    }
    kernels().multiply_channels({{taps, count, across_.forward ? across_.stride * pixel : pixel,
                                  signs_.is_signed, signs_.offset, phase.pixels, to_.channels},
                                 weights,
                                 to + int64_t{phase.first} * to_.channels,
                                 int64_t{across_.forward ? 1 : across_.stride} * to_.channels});
  }
}

void DepthwiseConv::Fill(const Block& block, int32_t* to, int thread) const {
  int8_t* woven = context().local[thread].bytes.get();
  const int64_t left = int64_t{left_} * from_.channels * kGroup;
  const int64_t right = left + std::ssize(zeros_) * kGroup;
  for (int64_t at = 0; at < weaves_ * line_bytes_; at += line_bytes_) {
    std::memset(woven + at, signs_.offset, left);
    std::memset(woven + at + right, signs_.offset, line_bytes_ - right);
  }
  const int64_t line = int64_t{to_.width} * to_.channels;
  const int apart = down_.dilation;
  for (int n = block.sample; n < block.sample + block.samples; ++n, to += block.lines * line) {
    for (int start = block.line; start < block.line + std::min(apart, block.lines); ++start) {
      for (int y = start, first = 0; y < block.line + block.lines; y += apart) {
        if (y == start || down_.Last(y) >= first + weaves_ * kGroup * apart) {
          first = down_.First(y);
          WeaveLines(input().sample(n), first, woven);
        }
        MultiplyLine(down_.Place(y, first) - least_row_, woven, to + (y - block.line) * line,
                     thread);
      }
    }
  }
}

}  // namespace niti::cpu
