#include "core/backend/cpu/grouped_convolution.h"

#include <algorithm>

namespace niti::cpu {

GroupedConv::GroupedConv(Context& context, const ConvPlan& plan, Direction direction)
    : ConvProducer(context, false), shape_(plan.shape), direction_(direction) {
  const Shape to = direction == Direction::kForward ? shape_.output() : shape_.input;
  cut_ = {.lines = to.height, .shares = true};
}

void GroupedConv::Fill(const Block& block, int32_t* to, int /*thread*/) const {
  const GroupedKernels& loops = kernels().grouped;
  (direction_ == Direction::kForward ? loops.forward : loops.input_gradient)(
      shape_, input().sample(block.sample), weights_, to);
}

GroupedWeightGradient::GroupedWeightGradient(Context& context, const ConvPlan& plan)
    : context_(context), shape_(plan.shape) {
  context.ReserveLocal(0, shape_.weights());
  context.totals.Reserve(8 * shape_.weights() * context.pool.size());
}

// Each thread has totals of its own, which takes its sums before they can pass int32.
void GroupedWeightGradient::Run(const Tensor& input, const Tensor& output_gradient,
                                const Gradient& output) {
  const int64_t size = shape_.weights();
  const int64_t pixels = output_gradient.shape.pixels();
  auto* totals = context_.totals.get<int64_t>();
  std::fill_n(totals, size * context_.pool.size(), 0);
  context_.ForSamples(input.batch, output_gradient.shape, [&](int n, int thread) {
    auto* sums = context_.local[thread].sums.get<int32_t>();
    for (int64_t first = 0; first < pixels; first += kMaxInt32Terms) {
      std::fill_n(sums, size, 0);
      context_.kernels.grouped.weight_gradient(shape_, input.sample(n), output_gradient.sample(n),
                                               first, std::min(pixels, first + kMaxInt32Terms),
                                               sums);
      context_.kernels.sum_columns(sums, 1, static_cast<int>(size), totals + thread * size);
    }
  });
  FinishGradient(Gathered(totals, size, context_.pool.size()),
                 input.exponents[0] + output_gradient.exponents[0], output);
}

}  // namespace niti::cpu
