#include "core/backend/cuda/gradient_kernels.h"
#include "core/backend/cuda/layer_kernels.h"
#include "core/backend/cuda/normalise.h"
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

// Stores the values, or requantizes them at once if the node is fused.
template <template <int> typename Values, typename... Parts>
void Produce(Context& context, const KernelCall& call, const Parts&... parts) {
  if (call.node.fuses_requantize) return Requantize(context, Values<4>{parts...}, EpilogueOf(call));
  InRuns<4>(call.node.shape.channels, [&](auto width) {
    Store(context.device, Values<width>{parts...}, call.accumulators());
  });
}

template <typename Operation>
struct PixelsOf {
  template <int kRun>
  using Values = PixelwiseValues<Operation, kRun>;
};

template <typename Operation>
void ProducePixels(Context& context, const KernelCall& call, const Operation& operation) {
  Produce<PixelsOf<Operation>::template Values>(context, call, operation,
                                                Divisor(call.node.shape.width));
}

// These are never requantized.
void ProducePixels(Context& context, const KernelCall& call, const SummedPixels& operation) {
  const Accumulators output = call.accumulators();
  Store(context.device, PixelwiseValues<SummedPixels, 4>{operation, output.shape.width}, output);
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

  bool has_host_memory() const override { return false; }
  Buffer Allocate(size_t bytes) override { return device_.Allocate(bytes); }
  void Upload(void* to, const void* from, size_t bytes) override {
    device_.Upload(to, from, bytes);
  }
  void Download(void* to, const void* from, size_t bytes) override {
    device_.Download(to, from, bytes);
  }

  bool Supports(const Node& node) const override {
    if (node.fuses_function) return false;
    if (IsConv(node.op)) return true;
    if (!node.fuses_requantize) return MethodOf(node.op) != nullptr;
    const bool is_pointwise = node.op == Op::kAdd || node.op == Op::kMultiply ||
                              node.op == Op::kElementwise || node.op == Op::kElementwiseBackward ||
                              (IsPixelwise(node.op) && node.op != Op::kPixelSums);
    return is_pointwise && node.shape.channels % 4 == 0 && !node.fuses_pool;
  }

  Kernel Prepare(const Node& node) override {
    if (!IsConv(node.op))
      return [this, method = MethodOf(node.op)](const KernelCall& call) { (this->*method)(call); };
    return node.attributes.conv.shape.groups > 1 ? PrepareGroupedConv(context_, node)
                                                 : PrepareGemmConv(context_, node);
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

 private:
  using Method = void (CudaBackend::*)(const KernelCall& call);

  static Method MethodOf(Op op) {
    if (IsPixelwise(op)) return &CudaBackend::Pixelwise;
    switch (op) {
      case Op::kAdd:
        return &CudaBackend::Add;
      case Op::kMultiply:
        return &CudaBackend::Multiply;
      case Op::kGlobalPool:
      case Op::kGlobalPoolBackward:
        return &CudaBackend::GlobalPool;
      case Op::kElementwise:
      case Op::kElementwiseBackward:
        return &CudaBackend::Elementwise;
      case Op::kCrossEntropyBackward:
        return &CudaBackend::CrossEntropyBackward;
      case Op::kScale:
        return &CudaBackend::Scale;
      case Op::kRequantize:
        return &CudaBackend::Requantize;
      case Op::kReluBackward:
      case Op::kDropout:
        return &CudaBackend::Mask;
      case Op::kMaxPool:
        return &CudaBackend::MaxPool;
      case Op::kMaxPoolBackward:
        return &CudaBackend::MaxPoolBackward;
      case Op::kBiasGradient:
        return &CudaBackend::BiasGradient;
      case Op::kCentre:
        return &CudaBackend::Centre;
      case Op::kNormalise:
        return &CudaBackend::Normalise;
      case Op::kUpdate:
        return &CudaBackend::Update;
      case Op::kProximalStep:
        return &CudaBackend::ProximalStep;
      default:
        return nullptr;
    }
  }

  void Add(const KernelCall& call) {
    Produce<AddedValues>(context_, call, call.input(), call.tensor(Slot::kOther));
  }
  void Multiply(const KernelCall& call) {
    Produce<MultipliedValues>(context_, call, call.input(), call.multipliers());
  }
  void Elementwise(const KernelCall& call) {
    Produce<ElementwiseValues>(context_, call, call.elementwise());
  }

  void Pixelwise(const KernelCall& call) {
    WithPixelwise(call, [&](const auto& operation) { ProducePixels(context_, call, operation); });
  }

  // In either direction.
  void GlobalPool(const KernelCall& call) {
    const Tensor input = call.input();
    const Accumulators output = call.accumulators();
    const int32_t factor = AverageFactor(Max(input.shape.pixels(), output.shape.pixels()));
    InRuns<4>(output.shape.channels,
              [&](auto width) { Store(device_, AveragedValues<width>{input, factor}, output); });
  }

  void Scale(const KernelCall& call) {
    const Accumulators values = call.accumulators();
    const Scaling scaling = call.scaling();
    context_.totals.Reserve(device_, values.batch * static_cast<int64_t>(sizeof(ScalePlan)));
    auto* plans = context_.totals.get<ScalePlan>();
    auto* range = context_.ranges.get<uint32_t>();
    device_.Zero(range, sizeof *range);
    LaunchBlocks(device_, 1, PlanScaleKernel{values, scaling, plans, range});
    InRuns<4>(values.shape.channels, [&](auto width) {
      Store(device_, ScaledValues<width>{values.data, scaling, plans}, values);
    });
  }

  void Requantize(const KernelCall& call) {
    const Accumulators values = call.accumulators();
    RequantizeGemm(context_, {values.exponents}, values.data, values.shape.channels,
                   EpilogueOf(call));
  }

  // ReLU's backward pass, or dropout.
  void Mask(const KernelCall& call) {
    const Tensor input = call.input();
    const Tensor relu_output = call.tensor(Slot::kReluOutput);
    const bool is_relu6 = call.attributes().relu_backward == Activation::kRelu6;
    const RandomKey key = call.node.op == Op::kDropout ? call.key() : RandomKey();
    InRuns<16>(input.shape.size(), [&](auto width) {
      Launch(device_, input.batch, input.shape.size() / width,
             MaskKernel<width>{input, relu_output.data, is_relu6 ? relu_output.exponents : nullptr,
                               key, call.output()});
    });
  }

  void MaxPool(const KernelCall& call) {
    const Tensor input = call.input();
    const Pooling pooling = call.pooling();
    const Epilogue epilogue{{.shape = input.shape, .batch = input.batch},
                            nullptr,
                            {.fixed_shift = 0},
                            &pooling,
                            call.output()};
    InRuns<4>(input.shape.channels, [&](auto width) {
      cuda::Requantize<true>(context_, TensorValues<width>{input}, epilogue);
    });
  }

  void MaxPoolBackward(const KernelCall& call) {
    const Tensor input = call.input();
    const Tensor output = call.output();
    const Pooling pooling = call.pooling();
    const int channels = output.shape.channels;
    const Slide slide(pooling.window, output.shape, input.shape);
    InRuns<16>(channels, [&](auto width) {
      Launch(device_, input.batch, output.shape.size() / width,
             PoolBackwardKernel<width>{input, call.data<int8_t>(Slot::kReluOutput), pooling.indices,
                                       slide, channels, output});
    });
  }

  void CrossEntropyBackward(const KernelCall& call) {
    Launch(device_, 1, call.step.batch,
           LossKernel{call.input(), call.attributes().softmax, call.data<int32_t>(Slot::kOther),
                      call.data<int32_t>(Slot::kBias), call.data<Score>(Slot::kState),
                      call.accumulators()});
  }

  void BiasGradient(const KernelCall& call) {
    const Tensor output_gradient = call.input();
    const int64_t channels = output_gradient.shape.channels;
    SumColumns(context_, output_gradient.data, output_gradient.size() / channels, channels);
    FinishTotals(context_, channels, output_gradient.exponents, nullptr, call.gradient());
  }

  void Centre(const KernelCall& call) {
    const Gradient gradient = call.gradient();
    const int64_t rows = call.accumulators().shape.pixels();
    const int filters = call.accumulators().shape.channels;
    SumColumns(context_, gradient.data, rows, filters);
    auto* means = context_.totals.get<int64_t>();
    Launch(device_, 1, filters, DivideKernel{means, rows});
    Truncate(context_, {means, gradient.data, filters}, rows * filters, gradient.exponent, nullptr,
             gradient);
  }

  void Normalise(const KernelCall& call) { NormaliseGradient(context_, call); }

  void Update(const KernelCall& call) {
    const Parameter weights = call.weights();
    InRuns<4>(weights.size, [&](auto width) {
      Launch(device_, 1, weights.size / width,
             UpdateKernel<width>{call.gradient(), call.rule(), weights});
    });
  }

  void ProximalStep(const KernelCall& call) {
    const Parameter weights = call.weights();
    InRuns<16>(weights.size, [&](auto width) {
      Launch(device_, 1, weights.size / width,
             ProximalKernel<width>{call.data<int8_t>(Slot::kOther), call.step.proximal_share,
                                   call.key(), weights.data});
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

niti::Backend* NitiOpenCuda4(int gpu) { return new niti::cuda::CudaBackend(gpu); }
