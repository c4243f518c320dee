#include "core/backend/cuda/gradient_kernels.h"
#include "core/backend/cuda/layer_kernels.h"
#include "core/backend/cuda/narrowing.h"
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
  std::vector<std::function<void()>> FloatYardstick(const ConvPlan& plan,
                                                    FloatFormat format) override {
    return PlanFloatProducts(context_, plan, format);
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

  void Scale(const Sums& sums, const Scaling& scaling) override {
    auto* range = context_.ranges.get<uint32_t>();
    device_.Zero(range, sizeof *range);
    LaunchBlocks(device_, 1, PlanScaleKernel{sums, scaling, range});
    InRuns<4>(sums.shape.channels,
              [&](auto width) { Store(device_, ScaledValues<width>{sums.data, scaling}, sums); });
  }

  void ScaleAndNarrow(const Epilogue& epilogue) override {
    const Sums& sums = epilogue.sums;
    NarrowProduct(context_, {sums.exponents}, sums.data, sums.shape.channels, epilogue);
  }

  void Narrow(const Sums& input, const Narrowing& narrowing, const Pooling* pooling,
              const Tensor& output) override {
    ScaleAndNarrow({input, nullptr, narrowing, pooling, output});
  }

  void Widen(const Tensor& input, const Widening& widening, const Sums& output) override {
    InRuns<4>(output.shape.channels,
              [&](auto width) { Store(device_, WidenedValues<width>{input, widening}, output); });
  }

  void WidenAndNarrow(const Tensor& input, const Widening& widening,
                      const Epilogue& epilogue) override {
    if (!Fuses(epilogue, input)) return Backend::WidenAndNarrow(input, widening, epilogue);
    cuda::Narrow(context_, WidenedValues<4>{input, widening}, epilogue);
  }

  void Add(const Tensor& a, const Tensor& b, const Sums& output) override {
    InRuns<4>(output.shape.channels,
              [&](auto width) { Store(device_, AddedValues<width>{a, b}, output); });
  }

  void AddAndNarrow(const Tensor& a, const Tensor& b, const Epilogue& epilogue) override {
    if (!Fuses(epilogue, a) || !Fuses(epilogue, b)) return Backend::AddAndNarrow(a, b, epilogue);
    cuda::Narrow(context_, AddedValues<4>{a, b}, epilogue);
  }

  void Average(const Tensor& input, const Sums& output) override {
    StoreAverage(input, input.shape.pixels(), output);
  }

  void Spread(const Tensor& error, const Sums& output) override {
    StoreAverage({error.data, error.exponents, {1, 1, output.shape.channels}, error.batch},
                 output.shape.pixels(), output);
  }

  void Gate(const Tensor& input, const int8_t* gate, const Tensor& output) override {
    Mask(input, gate, nullptr, {}, output);
  }

  void GateSix(const Tensor& error, const Tensor& gate, const Tensor& output) override {
    Mask(error, gate.data, gate.exponents, {}, output);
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
      cuda::Narrow<true>(context_, TensorValues<width>{input}, epilogue);
    });
  }

  void Unpool(const Tensor& error, const int8_t* gate, const Pooling& pooling,
              const Tensor& output) override {
    const int channels = output.shape.channels;
    const Slide slide(pooling.window, output.shape, pooling.window.Output(output.shape, channels));
    InRuns<16>(channels, [&](auto width) {
      Launch(device_, error.batch, output.shape.size() / width,
             UnpoolKernel<width>{error, gate, pooling.winners, slide, channels, output});
    });
  }

  void LossGradient(const Tensor& logits, Softmax softmax, const Targets& targets,
                    const Sums& output) override {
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

  void Pull(const int8_t* anchor, int32_t share, RandomKey key,
            const Parameter& parameter) override {
    InRuns<16>(parameter.size, [&](auto width) {
      Launch(device_, 1, parameter.size / width,
             PullKernel<width>{anchor, share, key, parameter.data});
    });
  }

 private:
  static bool Fuses(const Epilogue& epilogue, const Tensor& input) {
    return epilogue.sums.shape.channels % 4 == 0 && epilogue.pooling == nullptr &&
           epilogue.output.data != input.data;
  }

  void StoreAverage(const Tensor& input, int64_t count, const Sums& output) {
    InRuns<4>(output.shape.channels, [&](auto width) {
      Store(device_, AveragedValues<width>{input, AverageFactor(count)}, output);
    });
  }

  void Mask(const Tensor& input, const int8_t* gate, const int32_t* gate_exponents, RandomKey key,
            const Tensor& output) {
    InRuns<16>(input.shape.size(), [&](auto width) {
      Launch(device_, input.batch, input.shape.size() / width,
             MaskKernel<width>{input, gate, gate_exponents, key, output});
    });
  }

  Context context_;
  Device& device_;
  bool tensor_cores_;
};

template <int kWidth>
StoredValues<kWidth> ValuesOf(const ProductTerms& terms, const int32_t* data, int64_t stride,
                              const Shape& shape) {
  return {terms, data, static_cast<uint32_t>(shape.pixels()), static_cast<uint32_t>(stride)};
}

}  // namespace

void StoreProduct(Context& context, const ProductTerms& terms, const int32_t* data, int64_t stride,
                  const Sums& output) {
  InRuns<4>(output.shape.channels, [&](auto width) {
    Store(context.device, ValuesOf<width>(terms, data, stride, output.shape), output);
  });
}

void NarrowProduct(Context& context, const ProductTerms& terms, const int32_t* data, int64_t stride,
                   const Epilogue& epilogue) {
  InRuns<4>(epilogue.sums.shape.channels, [&](auto width) {
    const auto values = ValuesOf<width>(terms, data, stride, epilogue.sums.shape);
    epilogue.pooling == nullptr ? Narrow(context, values, epilogue)
                                : Narrow<true>(context, values, epilogue);
  });
}

void FinishTotals(Context& context, int64_t count, const int32_t* exponent,
                  const int32_t* other_exponent, const Gradient& output) {
  Truncate(context, {context.totals.get<int64_t>()}, count, exponent, other_exponent, output);
}

}  // namespace niti::cuda

niti::Backend* NitiOpenCuda3(int gpu) { return new niti::cuda::CudaBackend(gpu); }
