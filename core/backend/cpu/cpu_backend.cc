#include "core/backend/cpu/cpu_backend.h"

#include <algorithm>
#include <atomic>
#include <functional>
#include <numeric>

#include "core/backend/cpu/context.h"
#include "core/backend/cpu/copies.h"
#include "core/backend/cpu/cpu_convolution.h"
#include "core/backend/cpu/element_producers.h"
#include "core/backend/cpu/normalise.h"
#include "core/backend/cpu/peak.h"
#include "core/backend/cpu/pooling.h"
#include "core/runtime/portable.h"
#include "core/runtime/ranges.h"

namespace niti::cpu {
namespace {

constexpr int64_t kBytePiece = 1 << 15;

// Spreads the kernels over threads. The loss and the proximal step take no measurable time, and are
// left to the portable kernels.
class CpuBackend : public ReferenceBackend {
 public:
  CpuBackend(const InstructionSet& set, int threads)
      : name_(set.name),
        kernels_(*set.kernels),
        context_(kernels_, threads),
        epilogues_(context_) {}

  std::string name() const override { return name_; }

  // Every kernel takes whatever is fused with its node, but a function only with fixed scales.
  bool Supports(const Node& node) const override {
    const Attributes& attributes = node.attributes;
    if (node.fuses_function && (attributes.requantize.fixed_exponent == kNoFixedExponent ||
                                (node[Slot::kMultipliers] && attributes.scale.bound.products == 0)))
      return false;
    return IsConv(node.op) || node.op == Op::kNormalise || MethodOf(node.op) != nullptr;
  }

  Kernel Prepare(const Node& node) override {
    if (node.op == Op::kWeightGradient) return PrepareWeightGradient(context_, node);
    if (node.op == Op::kNormalise) return std::bind_front(NormaliseGradient, std::ref(context_));
    if (IsConv(node.op)) return PrepareConv(context_, epilogues_, node);
    if (IsCopy(node)) return PrepareCopy(context_);
    return std::bind_front(MethodOf(node.op), this);
  }

  std::string KernelName(const Node& node) const override {
    if (IsConv(node.op)) return ConvKernelName(node, kernels_);
    if (node.op == Op::kPixelSums) return "loops";
    return IsCopy(node) ? "copy" : "vector";
  }

  std::function<int64_t()> PeakWork() override {
    return std::bind_front(MultiplyAtPeak, std::ref(context_));
  }

 private:
  using Method = void (CpuBackend::*)(const KernelCall& call);

  static Method MethodOf(Op op) {
    if (IsPixelwise(op)) return &CpuBackend::Pixelwise;
    switch (op) {
      case Op::kAdd:
        return &CpuBackend::Add;
      case Op::kMultiply:
        return &CpuBackend::Multiply;
      case Op::kGlobalPool:
        return &CpuBackend::GlobalPool;
      case Op::kGlobalPoolBackward:
        return &CpuBackend::GlobalPoolBackward;
      case Op::kElementwise:
      case Op::kElementwiseBackward:
        return &CpuBackend::Elementwise;
      case Op::kScale:
        return &CpuBackend::Scale;
      case Op::kRequantize:
        return &CpuBackend::Requantize;
      case Op::kReluBackward:
        return &CpuBackend::ReluBackward;
      case Op::kMaxPool:
        return &CpuBackend::MaxPool;
      case Op::kMaxPoolBackward:
        return &CpuBackend::MaxPoolBackward;
      case Op::kDropout:
        return &CpuBackend::Dropout;
      case Op::kBiasGradient:
        return &CpuBackend::BiasGradient;
      case Op::kCentre:
        return &CpuBackend::Centre;
      case Op::kUpdate:
        return &CpuBackend::Update;
      default:
        return nullptr;
    }
  }

  void Add(const KernelCall& call) {
    epilogues_.Run(
        AddProducer(context_, call.input(), call.tensor(Slot::kOther), call.accumulators()), call);
  }

  void Multiply(const KernelCall& call) {
    epilogues_.Run(
        MultiplyProducer(context_, call.input(), call.multipliers(), call.accumulators()), call);
  }

  void GlobalPool(const KernelCall& call) {
    epilogues_.Run(GlobalPoolProducer(context_, call.input(), call.accumulators()), call);
  }

  void GlobalPoolBackward(const KernelCall& call) {
    epilogues_.Run(GlobalPoolBackwardProducer(context_, call.input(), call.accumulators()), call);
  }

  void Elementwise(const KernelCall& call) {
    epilogues_.Run(ElementwiseProducer(context_, call.elementwise(), call.accumulators()), call);
  }

  void Pixelwise(const KernelCall& call) {
    WithPixelwise(call, [&](const auto& operation) {
      epilogues_.Run(PixelwiseProducer(context_, operation, call.accumulators()), call);
    });
  }

  void Scale(const KernelCall& call) { epilogues_.Scale(call.accumulators(), call.scaling()); }

  void Requantize(const KernelCall& call) { epilogues_.Requantize(EpilogueOf(call)); }

  void ReluBackward(const KernelCall& call) {
    const Tensor input = call.input();
    const Tensor relu_output = call.tensor(Slot::kReluOutput);
    const Tensor output = call.output();
    if (call.attributes().relu_backward == Activation::kRelu6) {
      context_.ForSamples(input.batch, input.shape, [&](int n, int) {
        kernels_.relu6_backward(input.sample(n), relu_output.sample(n),
                                SixAt(relu_output.exponents[n]), output.sample(n),
                                input.shape.size());
      });
    } else {
      context_.ForPieces(input.size(), kBytePiece, [&](int64_t first, int64_t count, int) {
        kernels_.relu_backward(input.data + first, relu_output.data + first, output.data + first,
                               count);
      });
    }
    CopyExponents(input, output);
  }

  void MaxPool(const KernelCall& call) {
    const Tensor input = call.input();
    const Tensor output = call.output();
    const Pooling pooling = call.pooling();
    ReserveForPooling(context_, input.shape, pooling.window);
    context_.ForSamples(input.batch, input.shape, [&](int n, int thread) {
      PoolSample(context_, thread, input.sample(n), input.shape, pooling, output, n);
    });
    CopyExponents(input, output);
  }

  void MaxPoolBackward(const KernelCall& call) {
    const Tensor input = call.input();
    const Tensor output = call.output();
    const Pooling pooling = call.pooling();
    ReserveForPooling(context_, output.shape, pooling.window);
    context_.ForSamples(input.batch, output.shape, [&](int n, int thread) {
      PoolBackwardSample(context_, thread, input, call.data<int8_t>(Slot::kReluOutput), pooling,
                         output, n);
    });
    CopyExponents(input, output);
  }

  void Dropout(const KernelCall& call) {
    const Tensor input = call.input();
    const Tensor output = call.output();
    const RandomKey key = call.key();
    context_.ForPieces(input.size(), kBytePiece, [&](int64_t first, int64_t count, int) {
      kernels_.dropout(input.data + first, key, output.data + first, {first, count});
    });
    CopyExponents(input, output, 1);
  }

  void BiasGradient(const KernelCall& call) {
    const Tensor output_gradient = call.input();
    const Gradient output = call.gradient();
    const int channels = output_gradient.shape.channels;
    const int64_t rows = output_gradient.size() / channels;
    if (rows > INT32_MAX / 127) return portable::BiasGradient(call);
    // Several pixels are summed side by side, so that few channels still fill the vectors.
    const int side_by_side = rows < 1024 || channels > 256 ? 1 : 64 / std::gcd(channels, 64);
    const int columns = channels * side_by_side;
    context_.ReserveLocal(0, columns);
    for (Context::PerThread& local : context_.local)
      std::fill_n(local.sums.get<int32_t>(), columns, 0);
    const int64_t whole = rows / side_by_side;
    context_.ForPieces(whole, std::max<int64_t>(kBytePiece / columns, 128),
                       [&](int64_t first, int64_t count, int thread) {
                         kernels_.sum_rows(output_gradient.data + first * columns, count, columns,
                                           context_.local[thread].sums.get<int32_t>());
                       });
    std::fill_n(output.data, channels, 0);
    kernels_.sum_rows(output_gradient.data + whole * columns, rows % side_by_side, channels,
                      output.data);
    for (const Context::PerThread& local : context_.local) {
      const auto* sums = local.sums.get<int32_t>();
      for (int first = 0; first < columns; first += channels) {
        for (int c = 0; c < channels; ++c) output.data[c] += sums[first + c];
      }
    }
    *output.range = kernels_.range(output.data, channels);
    *output.exponent = output_gradient.exponents[0];
  }

  void Centre(const KernelCall& call) {
    const Gradient gradient = call.gradient();
    const int64_t rows = call.accumulators().shape.pixels();
    const int filters = call.accumulators().shape.channels;
    if (BitWidth(*gradient.range) > 30) return portable::Centre(call);
    const int threads = context_.pool.size();
    context_.totals.Reserve(int64_t{8} * filters * threads);
    context_.ReserveLocal(0, filters);
    auto* totals = context_.totals.get<int64_t>();
    std::fill_n(totals, filters * threads, 0);
    const int64_t piece = CeilDiv<int64_t>(kBlockSums, filters);
    context_.ForPieces(rows, piece, [&](int64_t first, int64_t count, int thread) {
      kernels_.sum_columns(gradient.data + first * filters, count, filters,
                           totals + thread * filters);
    });
    auto* means = context_.local[0].sums.get<int32_t>();
    std::ranges::transform(Gathered(totals, filters, threads), means,
                           [rows](int64_t total) { return static_cast<int32_t>(total / rows); });
    std::atomic<uint32_t> range = 0;
    context_.ForPieces(rows, piece, [&](int64_t first, int64_t count, int) {
      range |= kernels_.subtract_row(gradient.data + first * filters, count, filters, means);
    });
    *gradient.range = range;
  }

  void Update(const KernelCall& call) {
    const Gradient gradient = call.gradient();
    const UpdateRule rule = call.rule();
    const Parameter parameter = call.weights();
    const StepScale scale =
        PlanStep(rule, *gradient.range, *gradient.exponent - parameter.exponent);
    context_.ForPieces(parameter.size, 8192, [&](int64_t first, int64_t count, int) {
      kernels_.update(gradient.data, rule, scale, parameter, {first, count});
    });
  }

  const char* name_;
  const Kernels& kernels_;
  Context context_;
  EpilogueRunner epilogues_;
};

}  // namespace

std::unique_ptr<Backend> MakeCpuBackend(const InstructionSet& set, int threads) {
  return std::make_unique<CpuBackend>(set, threads);
}

}  // namespace niti::cpu
