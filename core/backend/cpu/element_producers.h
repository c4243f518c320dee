#ifndef NITI_CORE_BACKEND_CPU_ELEMENT_PRODUCERS_H_
#define NITI_CORE_BACKEND_CPU_ELEMENT_PRODUCERS_H_

#include <algorithm>
#include <array>
#include <numeric>
#include <span>

#include "core/backend/cpu/producer.h"
#include "core/runtime/pixelwise.h"
#include "core/runtime/plan.h"

// The nodes besides convolutions that give accumulators.

namespace niti::cpu {

class ElementProducer : public Producer {
 protected:
  ElementProducer(const Context& context, const Accumulators& output)
      : kernels_(context.kernels), shape_(output.shape) {
    cut_ = CutOf(shape_, output.batch, context.pool.size());
    cut_.is_cheap = true;
  }

  // Calls body(sample, its stretch in the batch, its accumulators) for each sample of the block.
  template <typename Body>
  void ForEachSample(const Block& block, int32_t* to, const Body& body) const {
    const int64_t line = int64_t{shape_.width} * shape_.channels;
    for (int n = block.sample; n < block.sample + block.samples; ++n, to += shape_.size())
      body(n, Stretch{n * shape_.size() + block.line * line, block.lines * line}, to);
  }

  const Kernels& kernels() const { return kernels_; }
  const Shape& shape() const { return shape_; }
  int channels() const { return shape_.channels; }

 private:
  const Kernels& kernels_;
  Shape shape_;
};

class AddProducer : public ElementProducer {
 public:
  AddProducer(const Context& context, const Tensor& a, const Tensor& b, const Accumulators& output)
      : ElementProducer(context, output), a_(a), b_(b) {}

  int Exponent(int n) const override { return SumExponent(a_.exponents[n], b_.exponents[n]); }

  void Fill(const Block& block, int32_t* to, int /*thread*/) const override {
    ForEachSample(block, to, [&](int n, Stretch stretch, int32_t* accumulators) {
      kernels().add(a_.data + stretch.first, a_.exponents[n] - Exponent(n), b_.data + stretch.first,
                    b_.exponents[n] - Exponent(n), accumulators, stretch.count);
    });
  }

 private:
  Tensor a_;
  Tensor b_;
};

class MultiplyProducer : public ElementProducer {
 public:
  MultiplyProducer(const Context& context, const Tensor& input, const Multipliers& factors,
                   const Accumulators& output)
      : ElementProducer(context, output), input_(input), factors_(factors), period_(channels()) {
    const int64_t pixels = std::ssize(tiled_) / channels() / kernels().lanes * kernels().lanes;
    if (factors.multipliers == nullptr || pixels == 0) return;
    period_ *= pixels;
    for (int64_t at = 0; at < period_; at += channels())
      std::copy_n(factors.multipliers, channels(), &tiled_[at]);
    factors_.multipliers = tiled_.data();
  }

  int Exponent(int n) const override { return input_.exponents[n] - kMultiplierBits; }

  void Fill(const Block& block, int32_t* to, int /*thread*/) const override {
    ForEachSample(block, to, [&](int, Stretch stretch, int32_t* accumulators) {
      kernels().multiply_bytes(input_.data + stretch.first, factors_, accumulators, period_,
                               stretch);
    });
  }

 private:
  Tensor input_;
  Multipliers factors_;
  int64_t period_;
  std::array<int32_t, 512> tiled_{};  // few channels are repeated, to fill whole vectors
};

class GlobalPoolBackwardProducer : public ElementProducer {
 public:
  GlobalPoolBackwardProducer(const Context& context, const Tensor& output_gradient,
                             const Accumulators& output)
      : ElementProducer(context, output),
        output_gradient_(output_gradient),
        factor_(AverageFactor(output.shape.pixels())) {}

  int Exponent(int n) const override { return output_gradient_.exponents[n] - kAverageBits; }

  void Fill(const Block& block, int32_t* to, int /*thread*/) const override {
    ForEachSample(block, to, [&](int n, Stretch stretch, int32_t* accumulators) {
      kernels().multiply_bytes(output_gradient_.sample(n), {.factor = factor_}, accumulators,
                               channels(), {0, channels()});
      for (int64_t done = channels(); done < stretch.count; done *= 2)
        std::copy_n(accumulators, std::min(done, stretch.count - done), accumulators + done);
    });
  }

 private:
  Tensor output_gradient_;
  int32_t factor_;
};

class GlobalPoolProducer : public ElementProducer {
 public:
  GlobalPoolProducer(const Context& context, const Tensor& input, const Accumulators& output)
      : ElementProducer(context, output), input_(input) {}

  int Exponent(int n) const override { return input_.exponents[n] - kAverageBits; }

  void Fill(const Block& block, int32_t* to, int /*thread*/) const override {
    const int32_t factor = AverageFactor(input_.shape.pixels());
    ForEachSample(block, to, [&](int n, Stretch, int32_t* accumulators) {
      std::fill_n(accumulators, channels(), 0);
      kernels().sum_rows(input_.sample(n), input_.shape.pixels(), channels(), accumulators);
      for (int c = 0; c < channels(); ++c) accumulators[c] *= factor;
    });
  }

 private:
  Tensor input_;
};

// Any element-wise function, or its backward pass.
class ElementwiseProducer : public ElementProducer {
 public:
  ElementwiseProducer(const Context& context, const ElementwiseOperands& operands,
                      const Accumulators& output)
      : ElementProducer(context, output), operands_(operands) {
    const Tensor& input = operands.input.tensor;
    const std::span exponents(input.exponents, input.batch);
    if (operands.input.words == nullptr && output.size() >= 4 * kBytes &&
        std::ranges::count(exponents, exponents[0]) == input.batch)
      Tabulate();
  }

  int Exponent(int n) const override {
    int exponent = 0;
    WithFunction(operands_.function,
                 [&](auto function) { exponent = operands_.Exponent(function, n); });
    return exponent;
  }

  void Fill(const Block& block, int32_t* to, int /*thread*/) const override {
    ForEachSample(block, to, [&](int n, Stretch stretch, int32_t* accumulators) {
      if (!has_table_) return kernels().elementwise(operands_, n, stretch, accumulators);
      const int8_t* gradients = operands_.output_gradient.data;
      kernels().look_up(&table_[kBytes / 2], operands_.input.tensor.data + stretch.first,
                        gradients == nullptr ? nullptr : gradients + stretch.first, accumulators,
                        stretch.count);
    });
  }

 private:
  static constexpr int64_t kBytes = 256;

  // With one exponent, an int8 input has few values.
  void Tabulate() {
    std::array<int8_t, kBytes + kBufferSlack> every{};
    std::array<int8_t, kBytes + kBufferSlack> ones{};
    std::iota(every.begin(), every.begin() + kBytes, int8_t{INT8_MIN});
    ones.fill(1);
    ElementwiseOperands all = operands_;
    all.input.tensor.data = every.data();
    if (all.output_gradient.data != nullptr) all.output_gradient.data = ones.data();
    kernels().elementwise(all, 0, {0, kBytes}, table_.data());
    has_table_ = true;
  }

  ElementwiseOperands operands_;
  bool has_table_ = false;
  std::array<int32_t, kBytes> table_{};
};

// Any operation of core/runtime/pixelwise.h.
template <typename Operation>
class PixelwiseProducer : public ElementProducer {
 public:
  PixelwiseProducer(const Context& context, const Operation& operation, const Accumulators& output)
      : ElementProducer(context, output), operation_(operation) {}

  int Exponent(int n) const override { return operation_.Exponent(n); }

  void Fill(const Block& block, int32_t* to, int /*thread*/) const override {
    ForEachSample(block, to, [&](int n, Stretch, int32_t* accumulators) {
      kernels().pixels.For(operation_)(operation_,
                                       {shape(), n, block.line, block.lines, accumulators});
    });
  }

 private:
  Operation operation_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_ELEMENT_PRODUCERS_H_
