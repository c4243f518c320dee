// Google Benchmarks of the kernels, beside oneDNN. OMP_NUM_THREADS sets the threads of both.

#include <benchmark/benchmark.h>
#include <oneapi/dnnl/dnnl.h>

#include <array>
#include <cstdlib>
#include <numeric>

#include "core/backend/registry.h"
#include "core/graph/sample_convolution.h"

namespace niti {
namespace {

std::unique_ptr<Backend> Fastest() {
  const char* threads = std::getenv("OMP_NUM_THREADS");
  return MakeBackend({.threads = threads == nullptr ? 0 : std::stoi(threads)});
}

template <typename Work>
void Measure(benchmark::State& state, int64_t products, const Work& work) {
  work();
  while (state.KeepRunning()) work();
  state.counters["ops"] = {2.0 * static_cast<double>(products),
                           benchmark::Counter::kIsIterationInvariantRate};
}

// Rows, depth and columns of four vgg7 layers and two of lenet-wide's, at batch 64 or a part of it.
void ModelShapes(benchmark::internal::Benchmark* benchmark) {
  benchmark->UseRealTime()->Unit(benchmark::kMillisecond);
  for (const std::vector<int64_t>& shape : std::vector<std::vector<int64_t>>{{16384, 1152, 128},
                                                                             {16384, 1152, 256},
                                                                             {4096, 2304, 256},
                                                                             {4096, 4608, 512},
                                                                             {4096, 500, 50},
                                                                             {64, 800, 500}}) {
    benchmark->Args(shape);
  }
}

// As in a forward pass: activations after ReLU, with the packing and the range search included.
void OurGemm(benchmark::State& state) {
  const auto backend = Fastest();
  const ConvShape shape{
      {static_cast<int>(state.range(0) / 64), 1, static_cast<int>(state.range(1))},
      {},
      static_cast<int>(state.range(2))};
  SampleConvolution sample(*backend, {shape, 64, true, false}, Op::kConv);
  Measure(state, state.range(0) * shape.weights(), [&] { sample.Run(); });
}
BENCHMARK(OurGemm)->Apply(ModelShapes);

void OneDnnGemm(benchmark::State& state) {
  const int64_t m = state.range(0);
  const int64_t k = state.range(1);
  const int64_t n = state.range(2);
  const std::vector<int8_t> a(m * k, 3);
  const std::vector<int8_t> b(k * n, -5);
  std::vector<int32_t> c(m * n);
  const int32_t offset = 0;
  Measure(state, m * k * n, [&] {
    if (dnnl_gemm_s8s8s32('N', 'N', 'F', m, n, k, 1, a.data(), k, 0, b.data(), n, 0, 0, c.data(), n,
                          &offset) != dnnl_success)
      state.SkipWithError("oneDNN failed");
  });
}
BENCHMARK(OneDnnGemm)->Apply(ModelShapes);

void Peak(benchmark::State& state) {
  const auto backend = Fastest();
  const std::function<int64_t()> work = backend->PeakWork();
  if (!work) return state.SkipWithError("this back end has no peak to measure");
  Measure(state, work(), work);
}
BENCHMARK(Peak);

// The argument is 0 for the forward product, 1 for the input gradient and 2 for the weight
// gradient.
void LayerConv(benchmark::State& state, const ConvShape& shape) {
  const auto backend = Fastest();
  const Op op = std::array{Op::kConv, Op::kConvBackward, Op::kWeightGradient}.at(state.range(0));
  SampleConvolution sample(*backend, {shape, 64, shape.input.channels > 3}, op);
  Measure(state, 64 * shape.output().pixels() * shape.weights(), [&] { sample.Run(); });
}
BENCHMARK_CAPTURE(LayerConv, lenet5_first, {{28, 28, 1}, {5, 5}, 6})->Arg(0)->Arg(2)->UseRealTime();
BENCHMARK_CAPTURE(LayerConv, lenet5_second, {{12, 12, 6}, {5, 5}, 16})
    ->DenseRange(0, 2)
    ->UseRealTime();
BENCHMARK_CAPTURE(LayerConv, vgg7_fourth, {{16, 16, 256}, {3, 3, 1, 1, 1, 1}, 256})
    ->DenseRange(0, 2)
    ->UseRealTime();

}  // namespace

}  // namespace niti
