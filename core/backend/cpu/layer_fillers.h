#ifndef NITI_CORE_BACKEND_CPU_LAYER_FILLERS_H_
#define NITI_CORE_BACKEND_CPU_LAYER_FILLERS_H_

#include <algorithm>

#include "core/backend/cpu/filler.h"

// The operations with sums that are no products.

namespace niti::cpu {

class ElementFiller : public Filler {
 protected:
  ElementFiller(const Context& context, const Sums& output)
      : kernels_(context.kernels), shape_(output.shape) {
    cut_ = CutOf(shape_, output.batch, context.pool.size());
    cut_.is_cheap = true;
  }

  // Calls body(sample, its stretch in the batch, its sums) for each sample of the block.
  template <typename Body>
  void ForEachSample(const Block& block, int32_t* to, const Body& body) const {
    const int64_t line = int64_t{shape_.width} * shape_.channels;
    for (int n = block.sample; n < block.sample + block.samples; ++n, to += shape_.size())
      body(n, Stretch{n * shape_.size() + block.line * line, block.lines * line}, to);
  }

  const Kernels& kernels() const { return kernels_; }
  int channels() const { return shape_.channels; }

 private:
  const Kernels& kernels_;
  Shape shape_;
};

class AddFiller : public ElementFiller {
 public:
  AddFiller(const Context& context, const Tensor& a, const Tensor& b, const Sums& output)
      : ElementFiller(context, output), a_(a), b_(b) {}

  int Exponent(int n) const override { return SumExponent(a_.exponents[n], b_.exponents[n]); }

  void Fill(const Block& block, int32_t* to, int /*thread*/) const override {
    ForEachSample(block, to, [&](int n, Stretch stretch, int32_t* sums) {
      kernels().add(a_.data + stretch.first, a_.exponents[n] - Exponent(n), b_.data + stretch.first,
                    b_.exponents[n] - Exponent(n), sums, stretch.count);
    });
  }

 private:
  Tensor a_;
  Tensor b_;
};

class WidenFiller : public ElementFiller {
 public:
  WidenFiller(const Context& context, const Tensor& input, const Widening& widening,
              const Sums& output)
      : ElementFiller(context, output), input_(input), widening_(widening) {}

  int Exponent(int n) const override { return input_.exponents[n] - kMultiplierBits; }

  void Fill(const Block& block, int32_t* to, int /*thread*/) const override {
    ForEachSample(block, to, [&](int, Stretch stretch, int32_t* sums) {
      kernels().widen(input_.data + stretch.first, widening_, sums, channels(), stretch);
    });
  }

 private:
  Tensor input_;
  Widening widening_;
};

class SpreadFiller : public ElementFiller {
 public:
  SpreadFiller(const Context& context, const Tensor& error, const Sums& output)
      : ElementFiller(context, output),
        error_(error),
        factor_(AverageFactor(output.shape.pixels())) {}

  int Exponent(int n) const override { return error_.exponents[n] - kAverageBits; }

  void Fill(const Block& block, int32_t* to, int /*thread*/) const override {
    ForEachSample(block, to, [&](int n, Stretch stretch, int32_t* sums) {
      kernels().widen(error_.sample(n), {.factor = factor_}, sums, channels(), {0, channels()});
      for (int64_t done = channels(); done < stretch.count; done *= 2)
        std::copy_n(sums, std::min(done, stretch.count - done), sums + done);
    });
  }

 private:
  Tensor error_;
  int32_t factor_;
};

class AverageFiller : public ElementFiller {
 public:
  AverageFiller(const Context& context, const Tensor& input, const Sums& output)
      : ElementFiller(context, output), input_(input) {}

  int Exponent(int n) const override { return input_.exponents[n] - kAverageBits; }

  void Fill(const Block& block, int32_t* to, int /*thread*/) const override {
    const int32_t factor = AverageFactor(input_.shape.pixels());
    ForEachSample(block, to, [&](int n, Stretch, int32_t* sums) {
      std::fill_n(sums, channels(), 0);
      kernels().sum_rows(input_.sample(n), input_.shape.pixels(), channels(), sums);
      for (int c = 0; c < channels(); ++c) sums[c] *= factor;
    });
  }

 private:
  Tensor input_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_LAYER_FILLERS_H_
