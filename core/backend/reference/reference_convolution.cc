#include <algorithm>
#include <memory>
#include <vector>

#include "core/backend/reference/reference_backend.h"
#include "core/runtime/ranges.h"

namespace niti {
namespace {

class ReferenceConvolution : public Convolution {
 public:
  explicit ReferenceConvolution(const ConvPlan& plan)
      : shape_(plan.shape), totals_(plan.weight_gradient ? plan.shape.weights() : 0) {}

  void Forward(const Tensor& input, const Parameter& weights, const Parameter* bias,
               const Accumulators& output) override {
    for (int n = 0; n < input.batch; ++n) {
      const int exponent = input.exponents[n] + weights.exponent;
      const int8_t* x = input.sample(n);
      int32_t* y = output.sample(n);
      for (int64_t i = 0; i < output.shape.size(); ++i) {
        y[i] =
            bias == nullptr ? 0 : Align(bias->data[i % shape_.filters], bias->exponent - exponent);
      }
      ForEachProduct(
          [&](int64_t in, int64_t w, int64_t out) { y[out] += x[in] * weights.data[w]; });
      FinishSample(output, n, exponent);
    }
  }

  void InputGradient(const Tensor& output_gradient, const Parameter& weights,
                     const Accumulators& output) override {
    std::fill_n(output.data, output.size(), 0);
    for (int n = 0; n < output_gradient.batch; ++n) {
      const int8_t* e = output_gradient.sample(n);
      int32_t* dx = output.sample(n);
      ForEachProduct(
          [&](int64_t in, int64_t w, int64_t out) { dx[in] += e[out] * weights.data[w]; });
      FinishSample(output, n, output_gradient.exponents[n] + weights.exponent);
    }
  }

  void WeightGradient(const Tensor& input, const Tensor& output_gradient,
                      const Gradient& output) override {
    std::ranges::fill(totals_, 0);
    for (int n = 0; n < input.batch; ++n) {
      const int8_t* x = input.sample(n);
      const int8_t* e = output_gradient.sample(n);
      ForEachProduct(
          [&](int64_t in, int64_t w, int64_t out) { totals_[w] += int64_t{x[in]} * e[out]; });
    }
    FinishGradient(totals_, input.exponents[0] + output_gradient.exponents[0], output);
  }

 private:
  // Visits the indices of every (input, weight, output) that meet in one sample.
  template <typename Visit>
  void ForEachProduct(Visit visit) const {
    const auto [in, window, filters, groups] = shape_;
    const Shape out = shape_.output();
    const int64_t depth = shape_.group_inputs();
    const int64_t share = shape_.group_filters();
    for (int64_t pixel = 0; pixel < out.pixels(); ++pixel) {
      for (int tap = 0; tap < window.places(); ++tap) {
        const int64_t source = window.Source(in, out, pixel, tap);
        if (source < 0) continue;
        for (int c = 0; c < in.channels; ++c) {
          const int64_t first = c / depth * share;
          const int64_t weights = (tap * depth + c % depth) * filters;
          for (int64_t f = first; f < first + share; ++f)
            visit(source * in.channels + c, weights + f, pixel * filters + f);
        }
      }
    }
  }

  ConvShape shape_;
  std::vector<int64_t> totals_;
};

}  // namespace

std::unique_ptr<Convolution> ReferenceBackend::Plan(const ConvPlan& plan) {
  return std::make_unique<ReferenceConvolution>(plan);
}

}  // namespace niti
