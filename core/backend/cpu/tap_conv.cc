#include "core/backend/cpu/tap_conv.h"

#include <algorithm>
#include <functional>

namespace niti::cpu {

bool TapConv::Suits(const ConvShape& shape, Direction direction, const Kernels& kernels) {
  const bool forward = direction == Direction::kForward;
  const int depth = forward ? shape.input.channels : shape.filters;
  // Each place loads and stores the sums again.
  if (depth % kGroup != 0 || depth < 8 * kernels.lanes) return false;
  const Window& window = shape.window;
  const Shape out = shape.output();
  if (!forward && window.stride_y * window.stride_x > 1)
    return shape.input.channels >= kernels.panel;
  if (out.pixels() > 1024) return false;
  int64_t inside = 0;
  for (int64_t pixel = 0; pixel < out.pixels(); ++pixel) {
    for (int place = 0; place < window.places(); ++place)
      inside += window.Source(shape.input, out, pixel, place) >= 0 ? 1 : 0;
  }
  return 20 * inside < 19 * (forward ? out : shape.input).pixels() * window.places();
}

TapConv::TapConv(Context& context, const ConvPlan& plan, Direction direction)
    : ConvProducer(context, !plan.trains),
      direction_(direction),
      from_(direction == Direction::kForward ? plan.shape.input : plan.shape.output()),
      to_(direction == Direction::kForward ? plan.shape.output() : plan.shape.input),
      signs_(direction == Direction::kForward && plan.non_negative_input, context.kernels),
      panels_(context, {from_, plan.shape.window, to_.channels}) {
  const bool forward = direction == Direction::kForward;
  const Window& window = plan.shape.window;
  const Shape out = plan.shape.output();
  cut_ = {SamplesPerTask(out.pixels(), plan.max_batch, context.pool.size()), to_.height, false,
          true};
  for (int place = 0; place < window.places(); ++place) {
    Tap tap{int64_t{forward ? place : window.places() - 1 - place} * from_.channels / kGroup};
    for (int64_t i = 0; i < cut_.samples * out.pixels(); ++i) {
      const int64_t n = i / out.pixels();
      const int64_t inner = window.Source(plan.shape.input, out, i % out.pixels(), place);
      if (inner < 0) continue;
      const int64_t source = n * plan.shape.input.pixels() + inner;
      tap.a_rows.push_back(static_cast<int32_t>((forward ? source : i) * from_.channels));
      tap.c_rows.push_back(static_cast<int32_t>((forward ? i : source) * to_.channels));
      tap.pixels += n == 0 ? 1 : 0;
    }
    if (tap.pixels > 0) taps_.push_back(std::move(tap));
  }
  std::ranges::stable_sort(taps_, std::greater(), &Tap::pixels);
  for (int c = 0; c < from_.channels; c += kGroup) a_groups_.push_back(c);
  ReservePacked(panels_.bytes());
  context.ReserveLocal(cut_.samples * from_.size(), 0);
}

void TapConv::Pack(const int8_t* weights) {
  direction_ == Direction::kForward ? panels_.Pack(weights, packed())
                                    : panels_.PackTurned(weights, packed());
}

void TapConv::Fill(const Block& block, int32_t* to, int thread) const {
  const int8_t* a = input().sample(block.sample);
  if (signs_.offset != 0) {
    int8_t* staged = context().local[std::max(thread, 0)].bytes.get();
    kernels().add_offset(a, signs_.offset, staged, block.samples * from_.size());
    a = staged;
  }
  const bool covered = !taps_.empty() && taps_[0].pixels == to_.pixels();
  if (!covered) std::fill_n(to, block.samples * to_.size(), 0);
  ForPanels(context(), panels_.count(), thread, [&](int panel) {
    for (const Tap& tap : taps_) {
      Gemm gemm{.a = a,
                .a_rows = tap.a_rows.data(),
                .a_groups = a_groups_.data(),
                .a_signed = signs_.is_signed,
                .a_offset = signs_.offset,
                .c_rows = tap.c_rows.data(),
                .accumulate = !covered || &tap != taps_.data(),
                .rows = block.samples * tap.pixels,
                .groups = static_cast<int>(a_groups_.size())};
      gemm.c = to + panels_.Choose(packed(), panel, tap.first_group, gemm);
      MultiplyInBlocks(kernels(), gemm);
    }
  });
}

}  // namespace niti::cpu
