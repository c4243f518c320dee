#include "core/backend/cuda/gradient_kernels.h"
#include "core/backend/cuda/layer_kernels.h"
#include "core/backend/cuda/requantize.h"
#include "core/backend/modules.h"

namespace niti::cuda {
namespace {

void Truncate(Context& context, const ExactValues& values, int64_t count, const int32_t* exponent,
              const int32_t* other_exponent, const Gradient& output) {
  auto* range = context.ranges.get<Word>();
  context.device.Zero(range, sizeof *range);
  LaunchBlocks(context.device, CeilDiv<int64_t>(count, kThreads * kTotalsEach),
               FindTotalsRange{values, static_cast<uint32_t>(count), range});
  Launch(context.device, 1, count, TruncateTotals{values, range, exponent, other_exponent, output});
}

class CudaBackend : public Backend {
 public:
  explicit CudaBackend(int gpu)
      : context_(gpu),
        device_(context_.device),
        tensor_cores_(context_.gemm.Prepare({1024, 128, 1152, 1152, 128})) {}

  std::string name() const override { return "cuda"; }

  std::string detail() const override {
    return device_.description() +
           (tensor_cores_ ? ", on tensor cores"
                          : ", WITHOUT tensor cores: cuBLASLt offers no int8 algorithm for them");
  }

  Buffer Allocate(size_t bytes) override { return device_.Allocate(bytes); }
  void Upload(void* to, const void* from, size_t bytes) override {
    device_.Upload(to, from, bytes);
  }
  void Download(void* to, const void* from, size_t bytes) override {
    device_.Download(to, from, bytes);
  }

  std::unique_ptr<Convolution> Plan(const ConvPlan& plan) override {
    return plan.shape.groups > 1 ? PlanGrouped(context_, plan) : PlanConvolution(context_, plan);
  }
  std::vector<std::function<void()>> FloatBaseline(const ConvPlan& plan,
                                                   FloatFormat format) override {
    return PlanFloatGemms(context_, plan, format);
  }
  std::vector<std::string> TakeWarnings() override {
    std::vector<std::string> warnings = context_.gemm.TakeWarnings();
    if (std::string own = device_.queue().TakeWarning(); !own.empty())
      warnings.push_back(std::move(own));
    return warnings;
  }

  void ForwardAndNarrow(Convolution& convolution, const Tensor& input, const Parameter& weights,
                        const Parameter* bias, const Epilogue& epilogue) override {
    static_cast<CudaConvolution&>(convolution).ForwardAndNarrow(input, weights, bias, epilogue);
  }

  void InputGradientAndNarrow(Convolution& convolution, const Tensor& error,
                              const Parameter& weights, const Epilogue& epilogue) override {
    static_cast<CudaConvolution&>(convolution).InputGradientAndNarrow(error, weights, epilogue);
  }

  void Scale(const Accumulators& sums, const Scaling& scaling) override {
    auto* range = context_.ranges.get<uint32_t>();
    device_.Zero(range, sizeof *range);
    LaunchBlocks(device_, 1, PlanScaleKernel{sums, scaling, range});
    InRuns<4>(sums.shape.channels,
              [&](auto width) { Store(device_, ScaledValues<width>{sums.data, scaling}, sums); });
  }

  void ScaleAndNarrow(const Epilogue& epilogue) override {
    const Accumulators& sums = epilogue.accumulators;
    RequantizeGemm(context_, {sums.exponents}, sums.data, sums.shape.channels, epilogue);
  }

  void Requantize(const Accumulators& input, const Requantization& requantization,
                  const Pooling* pooling, const Tensor& output) override {
    ScaleAndNarrow({input, nullptr, requantization, pooling, output});
  }

  void Multiply(const Tensor& input, const Multipliers& factors,
                const Accumulators& output) override {
    InRuns<4>(output.shape.channels,
              [&](auto width) { Store(device_, MultipliedValues<width>{input, factors}, output); });
  }

  void WidenAndNarrow(const Tensor& input, const Multipliers& factors,
                      const Epilogue& epilogue) override {
    if (!Fuses(epilogue, input)) return Backend::WidenAndNarrow(input, factors, epilogue);
    cuda::Requantize(context_, MultipliedValues<4>{input, factors}, epilogue);
  }

  void Add(const Tensor& a, const Tensor& b, const Accumulators& output) override {
    InRuns<4>(output.shape.channels,
              [&](auto width) { Store(device_, AddedValues<width>{a, b}, output); });
  }

  void AddAndNarrow(const Tensor& a, const Tensor& b, const Epilogue& epilogue) override {
    if (!Fuses(epilogue, a) || !Fuses(epilogue, b)) return Backend::AddAndNarrow(a, b, epilogue);
    cuda::Requantize(context_, AddedValues<4>{a, b}, epilogue);
  }

  void Average(const Tensor& input, const Accumulators& output) override {
    StoreAverage(input, input.shape.pixels(), output);
  }

  void Spread(const Tensor& error, const Accumulators& output) override {
    StoreAverage({error.data, error.exponents, {1, 1, output.shape.channels}, error.batch},
                 output.shape.pixels(), output);
  }

  void ReluBackward(const Tensor& input, const int8_t* relu_output, const Tensor& output) override {
    Mask(input, relu_output, nullptr, {}, output);
  }

  void Relu6Backward(const Tensor& error, const Tensor& relu_output,
                     const Tensor& output) override {
    Mask(error, relu_output.data, relu_output.exponents, {}, output);
  }

  void Dropout(const Tensor& input, RandomKey key, const Tensor& output) override {
    Mask(input, nullptr, nullptr, key, output);
  }

  void Pool(const Tensor& input, const Pooling& pooling, const Tensor& output) override {
    const Epilogue epilogue{{.shape = input.shape, .batch = input.batch},
                            nullptr,
                            {.fixed_shift = 0},
                            &pooling,
                            output};
    InRuns<4>(input.shape.channels, [&](auto width) {
      cuda::Requantize<true>(context_, TensorValues<width>{input}, epilogue);
    });
  }

  void MaxPoolBackward(const Tensor& error, const int8_t* relu_output, const Pooling& pooling,
                       const Tensor& output) override {
    const int channels = output.shape.channels;
    const Slide slide(pooling.window, output.shape, pooling.window.Output(output.shape, channels));
    InRuns<16>(channels, [&](auto width) {
      Launch(
          device_, error.batch, output.shape.size() / width,
          PoolBackwardKernel<width>{error, relu_output, pooling.indices, slide, channels, output});
    });
  }

  void LossGradient(const Tensor& logits, Softmax softmax, const Targets& targets,
                    const Accumulators& output) override {
    Launch(device_, 1, logits.batch, LossKernel{logits, softmax, targets, output});
  }

  void BiasGradient(const Tensor& error, const Gradient& output) override {
    const int64_t channels = error.shape.channels;
    SumColumns(context_, error.data, error.size() / channels, channels);
    FinishTotals(context_, channels, error.exponents, nullptr, output);
  }

  void Centre(const Gradient& gradient, int64_t rows, int filters) override {
    SumColumns(context_, gradient.data, rows, filters);
    auto* means = context_.totals.get<int64_t>();
    Launch(device_, 1, filters, DivideKernel{means, rows});
    Truncate(context_, {means, gradient.data, filters}, rows * filters, gradient.exponent, nullptr,
             gradient);
  }

  void Update(const Gradient& gradient, const UpdateRule& rule,
              const Parameter& parameter) override {
    InRuns<4>(parameter.size, [&](auto width) {
      Launch(device_, 1, parameter.size / width, UpdateKernel<width>{gradient, rule, parameter});
    });
  }

  void ProximalStep(const int8_t* anchor, int32_t share, RandomKey key,
                    const Parameter& parameter) override {
    InRuns<16>(parameter.size, [&](auto width) {
      Launch(device_, 1, parameter.size / width,
             ProximalKernel<width>{anchor, share, key, parameter.data});
    });
  }

 private:
  static bool Fuses(const Epilogue& epilogue, const Tensor& input) {
    return epilogue.accumulators.shape.channels % 4 == 0 && epilogue.pooling == nullptr &&
           epilogue.output.data != input.data;
  }

  void StoreAverage(const Tensor& input, int64_t count, const Accumulators& output) {
    InRuns<4>(output.shape.channels, [&](auto width) {
      Store(device_, AveragedValues<width>{input, AverageFactor(count)}, output);
    });
  }

  void Mask(const Tensor& input, const int8_t* relu_output, const int32_t* relu6_exponents,
            RandomKey key, const Tensor& output) {
    InRuns<16>(input.shape.size(), [&](auto width) {
      Launch(device_, input.batch, input.shape.size() / width,
             MaskKernel<width>{input, relu_output, relu6_exponents, key, output});
    });
  }

  Context context_;
  Device& device_;
  bool tensor_cores_;
};

template <int kWidth>
StoredValues<kWidth> ValuesOf(const ConvTerms& terms, const int32_t* data, int64_t stride,
                              const Shape& shape) {
  return {terms, data, static_cast<uint32_t>(shape.pixels()), static_cast<uint32_t>(stride)};
}

}  // namespace

void StoreGemm(Context& context, const ConvTerms& terms, const int32_t* data, int64_t stride,
               const Accumulators& output) {
  InRuns<4>(output.shape.channels, [&](auto width) {
    Store(context.device, ValuesOf<width>(terms, data, stride, output.shape), output);
  });
}

void RequantizeGemm(Context& context, const ConvTerms& terms, const int32_t* data, int64_t stride,
                    const Epilogue& epilogue) {
  InRuns<4>(epilogue.accumulators.shape.channels, [&](auto width) {
    const auto values = ValuesOf<width>(terms, data, stride, epilogue.accumulators.shape);
    epilogue.pooling == nullptr ? Requantize(context, values, epilogue)
                                : Requantize<true>(context, values, epilogue);
  });
}

void FinishTotals(Context& context, int64_t count, const int32_t* exponent,
                  const int32_t* other_exponent, const Gradient& output) {
  Truncate(context, {context.totals.get<int64_t>()}, count, exponent, other_exponent, output);
}

}  // namespace niti::cuda

niti::Backend* NitiOpenCuda3(int gpu) { return new niti::cuda::CudaBackend(gpu); }
