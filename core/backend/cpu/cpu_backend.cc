#include "core/backend/cpu/cpu_backend.h"

#include <algorithm>
#include <optional>

#include "core/backend/cpu/context.h"
#include "core/backend/cpu/conv_forward.h"
#include "core/backend/cpu/conv_input_gradient.h"
#include "core/backend/cpu/conv_weight_gradient.h"
#include "core/backend/cpu/grouped_convolution.h"
#include "core/backend/cpu/pooling.h"
#include "core/backend/cpu/winograd_product.h"
#include "core/backend/cpu/winograd_weight_gradient.h"
#include "core/backend/reference/ranges.h"

namespace niti::cpu {
namespace {

constexpr int64_t kBytePiece = 1 << 15;

class CpuConvolution : public Convolution {
 public:
  CpuConvolution(Context& context, const ConvPlan& plan) : forward_(context, plan) {
    if (plan.input_gradient) input_gradient_ = std::make_unique<ConvInputGradient>(context, plan);
    if (plan.weight_gradient)
      weight_gradient_ = std::make_unique<ConvWeightGradient>(context, plan);
  }

  void Forward(const Tensor& input, const Parameter& weights, const Parameter* bias,
               const Sums& output) override {
    forward_.Run(input, weights, bias, output);
  }

  void InputGradient(const Tensor& error, const Parameter& weights, const Sums& output) override {
    input_gradient_->Run(error, weights, output);
  }

  void WeightGradient(const Tensor& input, const Tensor& error, const Gradient& output) override {
    weight_gradient_->Run(input, error, output);
  }

 private:
  ConvForward forward_;
  std::unique_ptr<ConvInputGradient> input_gradient_;
  std::unique_ptr<ConvWeightGradient> weight_gradient_;
};

class WinogradConvolution : public Convolution {
 public:
  WinogradConvolution(Context& context, const ConvPlan& plan)
      : forward_(context, plan, WinogradProduct::Direction::kForward) {
    if (plan.input_gradient) {
      backward_ =
          std::make_unique<WinogradProduct>(context, plan, WinogradProduct::Direction::kBackward);
    }
    if (plan.weight_gradient)
      weight_gradient_ = std::make_unique<WinogradWeightGradient>(context, plan);
  }

  void Forward(const Tensor& input, const Parameter& weights, const Parameter* bias,
               const Sums& output) override {
    forward_.Run(input, weights, bias, output);
  }

  void InputGradient(const Tensor& error, const Parameter& weights, const Sums& output) override {
    backward_->Run(error, weights, nullptr, output);
  }

  void WeightGradient(const Tensor& input, const Tensor& error, const Gradient& output) override {
    weight_gradient_->Run(input, error, output);
  }

 private:
  WinogradProduct forward_;
  std::unique_ptr<WinogradProduct> backward_;
  std::unique_ptr<WinogradWeightGradient> weight_gradient_;
};

// Spreads the kernels over threads. Memory, the loss and the global average, which take no
// measurable time, are the reference's.
class CpuBackend : public ReferenceBackend {
 public:
  CpuBackend(const InstructionSet& set, int threads)
      : name_(set.name), kernels_(*set.kernels), context_(kernels_, threads) {}

  std::string name() const override { return name_; }

  std::unique_ptr<Convolution> Plan(const ConvPlan& plan) override {
    if (plan.shape.groups > 1) return PlanGrouped(context_, plan);
    if (PrefersWinograd(plan, kernels_))
      return std::make_unique<WinogradConvolution>(context_, plan);
    return std::make_unique<CpuConvolution>(context_, plan);
  }

  void Scale(const Sums& sums, const Scaling& scaling) override {
    const uint32_t batch_range = BatchRange(sums);
    context_.ReserveLocal(0, sums.shape.channels);
    context_.ForSamples(sums.batch, sums.shape, [&](int n, int thread) {
      const ScalePlan plan = PlanScale(scaling, sums.exponents[n], sums.ranges[n], batch_range);
      sums.ranges[n] = kernels_.scale(scaling, plan, sums.sample(n), sums.shape,
                                      context_.local[thread].sums.get<int32_t>());
      sums.exponents[n] = plan.exponent;
    });
  }

  void Widen(const Tensor& input, const Widening& widening, const Sums& output) override {
    const int64_t size = input.shape.size();
    context_.ForSamples(input.batch, input.shape, [&](int n, int) {
      kernels_.widen(input.sample(n), widening, output.sample(n), input.shape.channels,
                     {n * size, size});
      output.ranges[n] = kernels_.range(output.sample(n), size);
      output.exponents[n] = input.exponents[n] - kMultiplierBits;
    });
  }

  void Narrow(const Sums& input, const Narrowing& narrowing, const Pooling* pooling,
              const Tensor& output) override {
    const int64_t size = input.shape.size();
    const uint32_t batch_range = BatchRange(input);
    if (pooling != nullptr) ReserveForPooling(context_, input.shape, pooling->window);
    context_.ForSamples(input.batch, input.shape, [&](int n, int thread) {
      const int shift = NarrowingShift(narrowing, input.ranges[n], batch_range);
      output.exponents[n] = input.exponents[n] + shift;
      int8_t* narrow = pooling != nullptr ? context_.local[thread].bytes.get() : output.sample(n);
      kernels_.narrow(input.sample(n), shift, narrowing, narrow, {n * size, size});
      if (pooling != nullptr)
        PoolSample(context_, thread, narrow, input.shape, *pooling, output, n);
    });
  }

  void Gate(const Tensor& input, const int8_t* gate, const Tensor& output) override {
    context_.ForPieces(input.size(), kBytePiece, [&](int64_t first, int64_t count, int) {
      kernels_.gate(input.data + first, gate + first, output.data + first, count);
    });
    CopyExponents(input, output);
  }

  void GateSix(const Tensor& error, const Tensor& gate, const Tensor& output) override {
    context_.ForSamples(error.batch, error.shape, [&](int n, int) {
      kernels_.gate_six(error.sample(n), gate.sample(n), SixAt(gate.exponents[n]), output.sample(n),
                        error.shape.size());
    });
    CopyExponents(error, output);
  }

  void Pool(const Tensor& input, const Pooling& pooling, const Tensor& output) override {
    ReserveForPooling(context_, input.shape, pooling.window);
    context_.ForSamples(input.batch, input.shape, [&](int n, int thread) {
      PoolSample(context_, thread, input.sample(n), input.shape, pooling, output, n);
    });
    CopyExponents(input, output);
  }

  void Unpool(const Tensor& error, const int8_t* gate, const Pooling& pooling,
              const Tensor& output) override {
    ReserveForPooling(context_, output.shape, pooling.window);
    context_.ForSamples(error.batch, output.shape, [&](int n, int thread) {
      UnpoolSample(context_, thread, error, gate, pooling, output, n);
    });
    CopyExponents(error, output);
  }

  void Dropout(const Tensor& input, RandomKey key, const Tensor& output) override {
    context_.ForPieces(input.size(), kBytePiece, [&](int64_t first, int64_t count, int) {
      kernels_.dropout(input.data + first, key, output.data + first, {first, count});
    });
    CopyExponents(input, output, 1);
  }

  void Add(const Tensor& a, const Tensor& b, const Sums& output) override {
    context_.ForSamples(a.batch, a.shape, [&](int n, int) {
      const int exponent = SumExponent(a.exponents[n], b.exponents[n]);
      kernels_.add(a.sample(n), a.exponents[n] - exponent, b.sample(n), b.exponents[n] - exponent,
                   output.sample(n), a.shape.size());
      output.ranges[n] = kernels_.range(output.sample(n), a.shape.size());
      output.exponents[n] = exponent;
    });
  }

  void BiasGradient(const Tensor& error, const Gradient& output) override {
    const int channels = error.shape.channels;
    const int64_t rows = error.size() / channels;
    if (rows > INT32_MAX / 127) {
      ReferenceBackend::BiasGradient(error, output);
      return;
    }
    // Several pixels are summed side by side, so that few channels still fill the vectors.
    const int side_by_side = channels % 64 == 0 || rows < 256 ? 1 : 64;
    const int columns = channels * side_by_side;
    context_.ReserveLocal(0, columns);
    auto* sums = context_.local[0].sums.get<int32_t>();
    std::fill_n(sums, columns, 0);
    const int64_t whole = rows / side_by_side;
    kernels_.sum_rows(error.data, whole, columns, sums);
    kernels_.sum_rows(error.data + whole * columns, rows % side_by_side, channels, sums);
    std::copy_n(sums, channels, output.data);
    for (int first = channels; first < columns; first += channels) {
      for (int c = 0; c < channels; ++c) output.data[c] += sums[first + c];
    }
    *output.range = kernels_.range(output.data, channels);
    *output.exponent = error.exponents[0];
  }

  void Centre(const Gradient& gradient, int64_t rows, int filters) override {
    if (BitWidth(*gradient.range) > 30) return ReferenceBackend::Centre(gradient, rows, filters);
    context_.ReserveLocal(0, int64_t{2} * filters);
    *gradient.range =
        kernels_.centre(gradient.data, rows, filters, context_.local[0].sums.get<int64_t>());
  }

  void Update(const Gradient& gradient, const UpdateRule& rule,
              const Parameter& parameter) override {
    const StepScale scale =
        PlanStep(rule, *gradient.range, *gradient.exponent - parameter.exponent);
    context_.ForPieces(parameter.size, 8192, [&](int64_t first, int64_t count, int) {
      kernels_.update(gradient.data, rule, scale, parameter, {first, count});
    });
  }

 private:
  const char* name_;
  const Kernels& kernels_;
  Context context_;
};

}  // namespace

std::unique_ptr<Backend> MakeCpuBackend(const InstructionSet& set, int threads) {
  return std::make_unique<CpuBackend>(set, threads);
}

}  // namespace niti::cpu
