#include "core/backend/cpu/cpu_backend.h"

#include <algorithm>
#include <atomic>
#include <numeric>
#include <optional>

#include "core/backend/cpu/context.h"
#include "core/backend/cpu/cpu_convolution.h"
#include "core/backend/cpu/element_producers.h"
#include "core/backend/cpu/pooling.h"
#include "core/runtime/ranges.h"

namespace niti::cpu {
namespace {

constexpr int64_t kBytePiece = 1 << 15;

// Spreads the kernels over threads. Memory and the loss, which takes no measurable time, are the
// reference's.
class CpuBackend : public ReferenceBackend {
 public:
  CpuBackend(const InstructionSet& set, int threads)
      : name_(set.name),
        kernels_(*set.kernels),
        context_(kernels_, threads),
        epilogues_(context_) {}

  std::string name() const override { return name_; }

  std::unique_ptr<Convolution> Plan(const ConvPlan& plan) override {
    return std::make_unique<CpuConvolution>(context_, epilogues_, plan);
  }

  void ForwardAndNarrow(Convolution& convolution, const Tensor& input, const Parameter& weights,
                        const Parameter* bias, const Epilogue& epilogue) override {
    epilogues_.Run(static_cast<CpuConvolution&>(convolution).BeginForward(input, weights), bias,
                   epilogue);
  }

  void InputGradientAndNarrow(Convolution& convolution, const Tensor& output_gradient,
                              const Parameter& weights, const Epilogue& epilogue) override {
    epilogues_.Run(
        static_cast<CpuConvolution&>(convolution).BeginInputGradient(output_gradient, weights),
        nullptr, epilogue);
  }

  void Scale(const Accumulators& sums, const Scaling& scaling) override {
    epilogues_.Scale(sums, scaling);
  }

  void Requantize(const Accumulators& input, const Requantization& requantization,
                  const Pooling* pooling, const Tensor& output) override {
    epilogues_.Requantize({input, nullptr, requantization, pooling, output});
  }

  void Multiply(const Tensor& input, const Multipliers& factors,
                const Accumulators& output) override {
    epilogues_.Store(MultiplyProducer(context_, input, factors, output), nullptr, output);
  }

  void WidenAndNarrow(const Tensor& input, const Multipliers& factors,
                      const Epilogue& epilogue) override {
    epilogues_.Run(MultiplyProducer(context_, input, factors, epilogue.accumulators), nullptr,
                   epilogue, epilogue.output.data == input.data);
  }

  void Add(const Tensor& a, const Tensor& b, const Accumulators& output) override {
    epilogues_.Store(AddProducer(context_, a, b, output), nullptr, output);
  }

  void AddAndNarrow(const Tensor& a, const Tensor& b, const Epilogue& epilogue) override {
    epilogues_.Run(AddProducer(context_, a, b, epilogue.accumulators), nullptr, epilogue,
                   epilogue.output.data == a.data || epilogue.output.data == b.data);
  }

  void Average(const Tensor& input, const Accumulators& output) override {
    epilogues_.Store(GlobalPoolProducer(context_, input, output), nullptr, output);
  }

  void SpreadAndNarrow(const Tensor& output_gradient, const Epilogue& epilogue) override {
    epilogues_.Run(GlobalPoolBackwardProducer(context_, output_gradient, epilogue.accumulators),
                   nullptr, epilogue);
  }

  void ReluBackward(const Tensor& input, const int8_t* relu_output, const Tensor& output) override {
    context_.ForPieces(input.size(), kBytePiece, [&](int64_t first, int64_t count, int) {
      kernels_.relu_backward(input.data + first, relu_output + first, output.data + first, count);
    });
    CopyExponents(input, output);
  }

  void Relu6Backward(const Tensor& output_gradient, const Tensor& relu_output,
                     const Tensor& output) override {
    context_.ForSamples(output_gradient.batch, output_gradient.shape, [&](int n, int) {
      kernels_.relu6_backward(output_gradient.sample(n), relu_output.sample(n),
                              SixAt(relu_output.exponents[n]), output.sample(n),
                              output_gradient.shape.size());
    });
    CopyExponents(output_gradient, output);
  }

  void Pool(const Tensor& input, const Pooling& pooling, const Tensor& output) override {
    ReserveForPooling(context_, input.shape, pooling.window);
    context_.ForSamples(input.batch, input.shape, [&](int n, int thread) {
      PoolSample(context_, thread, input.sample(n), input.shape, pooling, output, n);
    });
    CopyExponents(input, output);
  }

  void MaxPoolBackward(const Tensor& output_gradient, const int8_t* relu_output,
                       const Pooling& pooling, const Tensor& output) override {
    ReserveForPooling(context_, output.shape, pooling.window);
    context_.ForSamples(output_gradient.batch, output.shape, [&](int n, int thread) {
      PoolBackwardSample(context_, thread, output_gradient, relu_output, pooling, output, n);
    });
    CopyExponents(output_gradient, output);
  }

  void Dropout(const Tensor& input, RandomKey key, const Tensor& output) override {
    context_.ForPieces(input.size(), kBytePiece, [&](int64_t first, int64_t count, int) {
      kernels_.dropout(input.data + first, key, output.data + first, {first, count});
    });
    CopyExponents(input, output, 1);
  }

  void BiasGradient(const Tensor& output_gradient, const Gradient& output) override {
    const int channels = output_gradient.shape.channels;
    const int64_t rows = output_gradient.size() / channels;
    if (rows > INT32_MAX / 127) return ReferenceBackend::BiasGradient(output_gradient, output);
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

  void Centre(const Gradient& gradient, int64_t rows, int filters) override {
    if (BitWidth(*gradient.range) > 30) return ReferenceBackend::Centre(gradient, rows, filters);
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
  EpilogueRunner epilogues_;
};

}  // namespace

std::unique_ptr<Backend> MakeCpuBackend(const InstructionSet& set, int threads) {
  return std::make_unique<CpuBackend>(set, threads);
}

}  // namespace niti::cpu
