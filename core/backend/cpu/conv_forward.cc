#include "core/backend/cpu/conv_forward.h"

#include <algorithm>
#include <cstring>

namespace niti::cpu {

ConvForward::ConvForward(Context& context, const ConvPlan& plan)
    : context_(context),
      fold_(ChooseFold(plan.shape, context.kernels, kGroup)),
      signed_(!plan.non_negative_input && context.kernels.has_signed),
      offset_(plan.non_negative_input || signed_ ? 0 : 128),
      samples_per_task_(
          SamplesPerTask(fold_.shape.output().pixels(), plan.max_batch, context.pool.size())),
      folded_weights_(fold_.pixels > 1 ? fold_.shape.weights() : 0),
      zeros_(context.kernels.panel) {
  const Window& window = fold_.shape.window;
  const Shape padded = fold_.shape.padded();
  const Shape out = fold_.shape.output();
  for (int n = 0; n < samples_per_task_; ++n) {
    for (int y = 0; y < out.height; ++y) {
      for (int x = 0; x < out.width; ++x) {
        const int line = n * padded.height + y * window.stride_y;
        c_rows_.push_back(static_cast<int32_t>(a_rows_.size()) * out.channels);
        a_rows_.push_back((line * padded.width + x * window.stride_x) * padded.channels);
      }
    }
  }
  // A row's last group may reach past the window; the weights there are zero.
  for (int y = 0; y < window.height; ++y) {
    for (int i = 0; i < window.width * padded.channels; i += kGroup) {
      a_groups_.push_back(y * padded.width * padded.channels + i);
    }
  }
  panel_bytes_ = std::ssize(a_groups_) * context.kernels.panel * kGroup;
  context.packed.Reserve(panel_bytes_ * CeilDiv(out.channels, context.kernels.panel));
  context.ReserveLocal(samples_per_task_ * padded.size(), 0);
}

void ConvForward::PackWeights(const int8_t* weights) {
  if (fold_.pixels > 1) {
    fold_.ForEachCopy([&](int64_t folded, int64_t original) {
      std::memcpy(&folded_weights_[folded], weights + original, fold_.original.filters);
    });
    weights = folded_weights_.data();
  }
  const Kernels& kernels = context_.kernels;
  const ConvShape& shape = fold_.shape;
  const int64_t run = int64_t{shape.window.width} * shape.input.channels;
  const int64_t groups_per_run = CeilDiv<int64_t>(run, kGroup);
  const auto pack = [&](int64_t first, int64_t count, int /*thread*/) {
    for (int64_t group = first; group < first + count; ++group) {
      const int64_t start = group % groups_per_run * kGroup;
      const int8_t* row = weights + (group / groups_per_run * run + start) * shape.filters;
      int8_t* panel = context_.packed.get();
      for (int column = 0; column < shape.filters; column += kernels.panel, panel += panel_bytes_) {
        Weave weave{.columns = std::min(kernels.panel, shape.filters - column)};
        weave.to = panel + group * RoundUp<int64_t>(weave.columns, kernels.lanes) * kGroup;
        for (int64_t i = 0; i < kGroup; ++i) {
          weave.from[i] = start + i < run ? row + i * shape.filters + column : zeros_.data();
        }
        kernels.weave(weave);
      }
    }
  };
  context_.ForPieces(std::ssize(a_groups_), CeilDiv(4096, shape.filters), pack);
}

const int8_t* ConvForward::Stage(const int8_t* samples, int64_t count, int thread) const {
  const Shape in = fold_.shape.input;
  const Shape padded = fold_.shape.padded();
  if (padded == in && offset_ == 0) return samples;
  int8_t* staged = context_.local[thread].bytes.get();
  std::memset(staged, offset_, count * padded.size());
  const Window& window = fold_.shape.window;
  const int64_t line = int64_t{in.width} * in.channels;
  for (int64_t n = 0; n < count; ++n) {
    for (int y = 0; y < in.height; ++y, samples += line) {
      int8_t* to = staged + ((n * padded.height + y + window.pad_y) * padded.width + window.pad_x) *
                                in.channels;
      if (offset_ == 0) {
        std::memcpy(to, samples, line);
      } else {
        context_.kernels.add_offset(samples, offset_, to, line);
      }
    }
  }
  return staged;
}

void ConvForward::Multiply(const int8_t* samples, int64_t count, int32_t* sums) const {
  const Kernels& kernels = context_.kernels;
  const int filters = fold_.shape.filters;
  const auto rows = static_cast<int>(count * fold_.shape.output().pixels());
  Product product{.a = samples,
                  .a_groups = a_groups_.data(),
                  .a_signed = signed_,
                  .a_offset = offset_,
                  .groups = static_cast<int>(a_groups_.size())};
  for (int row = 0; row < rows; row += kRowBlock) {
    product.a_rows = &a_rows_[row];
    product.c_rows = &c_rows_[row];
    product.rows = std::min(kRowBlock, rows - row);
    for (int column = 0; column < filters; column += kernels.panel) {
      product.columns = std::min(kernels.panel, filters - column);
      product.b = context_.packed.get() + column / kernels.panel * panel_bytes_;
      product.b_stride = int64_t{RoundUp(product.columns, kernels.lanes)} * kGroup;
      product.c = sums + column;
      MultiplyInBlocks(kernels, product);
    }
  }
}

void ConvForward::Run(const Tensor& input, const Parameter& weights, const Parameter* bias,
                      const Sums& output) {
  PackWeights(weights.data);
  context_.ForPieces(input.batch, samples_per_task_, [&](int64_t first, int64_t count, int thread) {
    Multiply(Stage(input.sample(first), count, thread), count, output.sample(first));
    for (int64_t n = first; n < first + count; ++n)
      FinishSums(context_.kernels, input.exponents[n] + weights.exponent, bias, output, n);
  });
}

}  // namespace niti::cpu
