#include "core/backend/cuda/context.h"
#include "core/backend/cuda/layer_kernels.h"
#include "core/backend/cuda/scaling_kernels.h"
#include "core/backend/cuda_module.h"

namespace niti::cuda {
namespace {

class CudaBackend : public Backend {
 public:
  explicit CudaBackend(int gpu)
      : context_(gpu),
        device_(context_.device),
        tensor_cores_(context_.gemm.Prepare({1024, 128, 1152})) {}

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
  std::vector<std::function<void()>> FloatYardstick(const ConvPlan& plan) override {
    return PlanFloatProducts(context_, plan);
  }

  void Scale(const Sums& sums, const Scaling& scaling) override {
    Launch(device_, 1, sums.batch, PlanScaleKernel{sums, scaling, BatchRangeOf(sums)});
    Fill(device_, sums, ScaleKernel{sums, scaling});
  }

  void Widen(const Tensor& input, const Widening& widening, const Sums& output) override {
    Fill(device_, output, WidenKernel{input, widening, output});
  }

  void Narrow(const Sums& input, const Narrowing& narrowing, const Pooling* pooling,
              const Tensor& output) override {
    const uint32_t* range = BatchRangeOf(input);
    Launch(device_, input.batch, (pooling == nullptr ? input.shape : output.shape).size(),
           PoolKernel<NarrowedValues>{
               {input, narrowing, range}, pooling == nullptr ? Pooling() : *pooling, output});
  }

  void Gate(const Tensor& input, const int8_t* gate, const Tensor& output) override {
    Launch(device_, input.batch, input.shape.size(), MaskKernel{input, gate, {}, output});
  }

  void GateSix(const Tensor& error, const Tensor& gate, const Tensor& output) override {
    Launch(device_, error.batch, error.shape.size(), GateSixKernel{error, gate, output});
  }

  void Pool(const Tensor& input, const Pooling& pooling, const Tensor& output) override {
    Launch(device_, input.batch, output.shape.size(),
           PoolKernel<TensorValues>{{input}, pooling, output});
  }

  void Unpool(const Tensor& error, const int8_t* gate, const Pooling& pooling,
              const Tensor& output) override {
    Launch(device_, error.batch, output.shape.size(), UnpoolKernel{error, gate, pooling, output});
  }

  void Dropout(const Tensor& input, RandomKey key, const Tensor& output) override {
    Launch(device_, input.batch, input.shape.size(), MaskKernel{input, nullptr, key, output});
  }

  void Add(const Tensor& a, const Tensor& b, const Sums& output) override {
    Fill(device_, output, AddKernel{a, b, output});
  }

  void Average(const Tensor& input, const Sums& output) override {
    Fill(device_, output, AverageKernel{input, AverageFactor(input.shape.pixels()), output});
  }

  void Spread(const Tensor& error, const Sums& output) override {
    const Tensor flat{error.data, error.exponents, {1, 1, output.shape.channels}, error.batch};
    Fill(device_, output, AverageKernel{flat, AverageFactor(output.shape.pixels()), output});
  }

  void LossGradient(const Tensor& logits, Softmax softmax, const Targets& targets,
                    const Sums& output) override {
    Launch(device_, 1, logits.batch, LossKernel{logits, softmax, targets, output});
  }

  void BiasGradient(const Tensor& error, const Gradient& output) override {
    const int64_t channels = error.shape.channels;
    context_.totals.Reserve(device_, 8 * channels);
    auto* totals = context_.totals.get<int64_t>();
    device_.Zero(totals, 8 * channels);
    Launch(device_, CeilDiv(error.size() / channels, int64_t{BiasKernel::kPixels}), channels,
           BiasKernel{error, totals});
    FinishTotals(context_, channels, error.exponents, nullptr, output);
  }

  void Centre(const Gradient& gradient, int64_t rows, int filters) override {
    context_.totals.Reserve(device_, 8 * rows * filters);
    Launch(device_, 1, filters,
           CentreKernel{gradient.data, rows, filters, context_.totals.get<int64_t>()});
    FinishTotals(context_, rows * filters, gradient.exponent, nullptr, gradient);
  }

  void Update(const Gradient& gradient, const UpdateRule& rule,
              const Parameter& parameter) override {
    Launch(device_, 1, parameter.size, UpdateKernel{gradient, rule, parameter});
  }

  void Pull(const int8_t* anchor, int32_t share, RandomKey key,
            const Parameter& parameter) override {
    Launch(device_, 1, parameter.size, PullKernel{anchor, share, key, parameter.data});
  }

 private:
  const uint32_t* BatchRangeOf(const Sums& sums) {
    auto* range = context_.range.get<uint32_t>();
    device_.Zero(range, sizeof *range);
    Launch(device_, 1, sums.batch, FindBatchRange{sums.ranges, range});
    return range;
  }

  Context context_;
  Device& device_;
  bool tensor_cores_;
};

}  // namespace
}  // namespace niti::cuda

niti::Backend* NitiOpenCuda2(int gpu) { return new niti::cuda::CudaBackend(gpu); }
