#ifndef NITI_CORE_GRAPH_SAMPLE_CONVOLUTION_H_
#define NITI_CORE_GRAPH_SAMPLE_CONVOLUTION_H_

#include <memory>
#include <vector>

#include "core/backend/arena.h"

namespace niti {

// One convolution with random operands, for benchmarks and for comparing back ends. Each product
// has finished when its call returns.
class SampleConvolution {
 public:
  // With a seed of 0 every value is 127, which makes the largest sums.
  SampleConvolution(Backend& backend, const ConvPlan& plan, uint64_t seed)
      : arena_(backend),
        convolution_(backend.Plan(plan)),
        seed_(seed),
        input_(
            RandomTensor(plan.shape.input, plan.max_batch, plan.non_negative_input ? 0 : -127, 1)),
        error_(RandomTensor(plan.shape.output(), plan.max_batch, -127, 2)),
        weights_{RandomTensor({1, 1, static_cast<int>(plan.shape.weights())}, 1, -127, 3).data,
                 nullptr, plan.shape.weights(), -9},
        bias_{RandomTensor({1, 1, plan.shape.filters}, 1, -127, 4).data, nullptr,
              plan.shape.filters, -6},
        sums_(arena_.NewAccumulators(input_.size() > error_.size() ? input_.shape : error_.shape,
                                     plan.max_batch)),
        gradient_(arena_.NewGradient(plan.shape.weights())) {}

  // Uses only the first samples from now on.
  void SetBatch(int batch) { input_.batch = error_.batch = sums_.batch = batch; }

  void Forward(bool with_bias = false) {
    sums_.shape = error_.shape;
    convolution_->Forward(input_, weights_, with_bias ? &bias_ : nullptr, sums_);
    arena_.Read(sums_.ranges, 1);
  }

  void InputGradient() {
    sums_.shape = input_.shape;
    convolution_->InputGradient(error_, weights_, sums_);
    arena_.Read(sums_.ranges, 1);
  }

  void WeightGradient() {
    convolution_->WeightGradient(input_, error_, gradient_);
    arena_.Read(gradient_.range, 1);
  }

  // The last results: the values, and then the bit widths of their ranges and their exponents.
  std::vector<int32_t> ReadAccumulators() const {
    return Read(sums_.data, sums_.size(), sums_.ranges, sums_.exponents, sums_.batch);
  }
  std::vector<int32_t> ReadGradient() const {
    return Read(gradient_.data, weights_.size, gradient_.range, gradient_.exponent, 1);
  }

 private:
  Tensor RandomTensor(const Shape& shape, int batch, int least, int part) {
    std::vector<int8_t> values(shape.size() * batch, 127);
    const RandomKey key = SeedKey(seed_).With(part);
    for (uint32_t i = 0; seed_ != 0 && i < values.size(); ++i)
      values[i] = static_cast<int8_t>(least + static_cast<int>(key.Below(i, 128 - least)));
    return {arena_.Copy(values), arena_.Copy(std::vector<int32_t>(batch, -part)), shape, batch};
  }

  std::vector<int32_t> Read(const int32_t* data, int64_t size, const uint32_t* ranges,
                            const int32_t* exponents, int count) const {
    std::vector<int32_t> all = arena_.Read(data, size);
    for (const uint32_t range : arena_.Read(ranges, count)) all.push_back(BitWidth(range));
    for (const int32_t exponent : arena_.Read(exponents, count)) all.push_back(exponent);
    return all;
  }

  Arena arena_;
  std::unique_ptr<Convolution> convolution_;
  uint64_t seed_;
  Tensor input_;
  Tensor error_;
  Parameter weights_;
  Parameter bias_;
  Accumulators sums_;
  Gradient gradient_;
};

}  // namespace niti

#endif  // NITI_CORE_GRAPH_SAMPLE_CONVOLUTION_H_
