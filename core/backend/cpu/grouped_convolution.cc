#include "core/backend/cpu/grouped_convolution.h"

#include <algorithm>
#include <span>

#include "core/backend/cpu/blocking.h"
#include "core/backend/reference/ranges.h"

namespace niti::cpu {
namespace {

class GroupedConvolution : public Convolution {
 public:
  GroupedConvolution(Context& context, const ConvPlan& plan)
      : context_(context), loops_(context.kernels.grouped), shape_(plan.shape) {
    if (!plan.weight_gradient) return;
    context.ReserveLocal(0, shape_.weights());
    context.totals.Reserve(8 * shape_.weights() * context.pool.size());
  }

  void Forward(const Tensor& input, const Parameter& weights, const Parameter* bias,
               const Sums& output) override {
    context_.ForSamples(input.batch, output.shape, [&](int n, int) {
      loops_.forward(shape_, input.sample(n), weights.data, output.sample(n));
      FinishSums(context_.kernels, input.exponents[n] + weights.exponent, bias, output, n);
    });
  }

  void InputGradient(const Tensor& error, const Parameter& weights, const Sums& output) override {
    context_.ForSamples(error.batch, output.shape, [&](int n, int) {
      loops_.input_gradient(shape_, error.sample(n), weights.data, output.sample(n));
      FinishSums(context_.kernels, error.exponents[n] + weights.exponent, nullptr, output, n);
    });
  }

  // Each thread has totals of its own, which takes its sums before they can pass int32.
  void WeightGradient(const Tensor& input, const Tensor& error, const Gradient& output) override {
    const int64_t size = shape_.weights();
    const int64_t pixels = error.shape.pixels();
    auto* totals = context_.totals.get<int64_t>();
    std::fill_n(totals, size * context_.pool.size(), 0);
    context_.ForSamples(input.batch, error.shape, [&](int n, int thread) {
      auto* sums = context_.local[thread].sums.get<int32_t>();
      for (int64_t first = 0; first < pixels; first += kMaxInt32Terms) {
        std::fill_n(sums, size, 0);
        loops_.weight_gradient(shape_, input.sample(n), error.sample(n), first,
                               std::min(pixels, first + kMaxInt32Terms), sums);
        for (int64_t i = 0; i < size; ++i) totals[thread * size + i] += sums[i];
      }
    });
    for (int64_t i = size; i < size * context_.pool.size(); ++i) totals[i % size] += totals[i];
    FinishGradient(std::span(totals, size), input.exponents[0] + error.exponents[0], output);
  }

 private:
  Context& context_;
  const GroupedKernels& loops_;
  ConvShape shape_;
};

}  // namespace

std::unique_ptr<Convolution> PlanGrouped(Context& context, const ConvPlan& plan) {
  return std::make_unique<GroupedConvolution>(context, plan);
}

}  // namespace niti::cpu
