#include "core/backend/reference/reference_backend.h"

#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "core/base/error.h"
#include "core/runtime/ranges.h"

namespace niti {
namespace {

// The index of the input at `place` in the window of pooled element `index`, or -1 in the padding.
int64_t PooledFrom(const Shape& in, const Shape& out, const Window& window, int64_t index,
                   int place) {
  const int64_t pixel = window.Source(in, out, index % out.size() / out.channels, place);
  return pixel < 0 ? -1
                   : index / out.size() * in.size() + pixel * in.channels + index % in.channels;
}

}  // namespace

Buffer ReferenceBackend::Allocate(size_t bytes) {
  // calloc leaves large blocks untouched until they are used; the offset aligns to a cache line.
  auto* block = static_cast<char*>(std::calloc(bytes + kBufferSlack + 64, 1));
  if (block == nullptr) {
    throw OutOfMemory("out of memory: a buffer needs ", bytes >> 20,
                      " MiB; try a smaller --batch or --model");
  }
  // Huge pages spare the kernels many address translations. It is only advice, and may fail.
  constexpr size_t kHugePage = 2 << 20;
  if (const size_t skip = -reinterpret_cast<uintptr_t>(block) % kHugePage;
      bytes >= skip + kHugePage)
    madvise(block + skip, (bytes - skip) / kHugePage * kHugePage, MADV_HUGEPAGE);
  return {block + (-reinterpret_cast<uintptr_t>(block) & 63), [block](void*) { std::free(block); }};
}

void ReferenceBackend::Upload(void* to, const void* from, size_t bytes) {
  if (bytes > 0) std::memcpy(to, from, bytes);
}

void ReferenceBackend::Download(void* to, const void* from, size_t bytes) {
  Upload(to, from, bytes);
}

void ReferenceBackend::Scale(const Accumulators& sums, const Scaling& scaling) {
  const uint32_t batch_range = BatchRange(sums);
  for (int n = 0; n < sums.batch; ++n) {
    const ScalePlan plan = PlanScale(scaling, sums.exponents[n], sums.ranges[n], batch_range);
    for (int64_t i = 0; i < sums.shape.size(); ++i)
      sums.sample(n)[i] = ScaleValue(scaling, plan, sums.sample(n)[i], i % sums.shape.channels);
    FinishSample(sums, n, plan.exponent);
  }
}

void ReferenceBackend::Multiply(const Tensor& input, const Multipliers& factors,
                                const Accumulators& output) {
  for (int64_t i = 0; i < input.size(); ++i)
    output.data[i] = MultiplyValue(factors, input.data[i], i, i % input.shape.channels);
  for (int n = 0; n < input.batch; ++n)
    FinishSample(output, n, input.exponents[n] - kMultiplierBits);
}

void ReferenceBackend::Requantize(const Accumulators& input, const Requantization& requantization,
                                  const Pooling* pooling, const Tensor& output) {
  Tensor requantize{output.data, output.exponents, input.shape, input.batch};
  if (pooling != nullptr) {
    unpooled_.resize(input.size());
    requantize.data = unpooled_.data();
  }
  const uint32_t batch_range = BatchRange(input);
  for (int n = 0; n < input.batch; ++n) {
    const int shift = RequantizationShift(requantization, input.ranges[n], batch_range);
    requantize.exponents[n] = input.exponents[n] + shift;
    for (int64_t i = n * input.shape.size(); i < (n + 1) * input.shape.size(); ++i) {
      requantize.data[i] = RequantizeValue(requantization, input.data[i], shift, i);
    }
  }
  if (pooling != nullptr) Pool(requantize, *pooling, output);
}

void ReferenceBackend::ReluBackward(const Tensor& input, const int8_t* relu_output,
                                    const Tensor& output) {
  for (int64_t i = 0; i < input.size(); ++i)
    output.data[i] = relu_output[i] > 0 ? input.data[i] : int8_t{0};
  CopyExponents(input, output);
}

void ReferenceBackend::Relu6Backward(const Tensor& output_gradient, const Tensor& relu_output,
                                     const Tensor& output) {
  for (int64_t i = 0; i < output_gradient.size(); ++i) {
    const int32_t six = SixAt(relu_output.exponents[i / output_gradient.shape.size()]);
    output.data[i] = PassesSix(relu_output.data[i], six) ? output_gradient.data[i] : int8_t{0};
  }
  CopyExponents(output_gradient, output);
}

void ReferenceBackend::Pool(const Tensor& input, const Pooling& pooling, const Tensor& output) {
  const Window& window = pooling.window;
  for (int64_t i = 0; i < output.size(); ++i) {
    output.data[i] = INT8_MIN;
    for (int place = 0; place < window.places(); ++place) {
      const int64_t from = PooledFrom(input.shape, output.shape, window, i, place);
      if (from >= 0 && input.data[from] > output.data[i]) {
        output.data[i] = input.data[from];
        pooling.indices[i] = static_cast<uint8_t>(place);
      }
    }
  }
  CopyExponents(input, output);
}

void ReferenceBackend::MaxPoolBackward(const Tensor& output_gradient, const int8_t* relu_output,
                                       const Pooling& pooling, const Tensor& output) {
  totals_.assign(output.size(), 0);
  for (int64_t i = 0; i < output_gradient.size(); ++i) {
    if (relu_output != nullptr && relu_output[i] <= 0) continue;
    totals_[PooledFrom(output.shape, output_gradient.shape, pooling.window, i,
                       pooling.indices[i])] += output_gradient.data[i];
  }
  for (int64_t i = 0; i < output.size(); ++i) {
    output.data[i] = SaturateToInt8(static_cast<int32_t>(totals_[i]));
  }
  CopyExponents(output_gradient, output);
}

void ReferenceBackend::Dropout(const Tensor& input, RandomKey key, const Tensor& output) {
  for (int64_t i = 0; i < input.size(); ++i) {
    output.data[i] = DropoutKeeps(key, i) ? input.data[i] : int8_t{0};
  }
  CopyExponents(input, output, 1);
}

void ReferenceBackend::Add(const Tensor& a, const Tensor& b, const Accumulators& output) {
  for (int n = 0; n < a.batch; ++n) {
    const int exponent = SumExponent(a.exponents[n], b.exponents[n]);
    for (int64_t i = 0; i < a.shape.size(); ++i) {
      output.sample(n)[i] = Align(a.sample(n)[i], a.exponents[n] - exponent) +
                            Align(b.sample(n)[i], b.exponents[n] - exponent);
    }
    FinishSample(output, n, exponent);
  }
}

void ReferenceBackend::Average(const Tensor& input, const Accumulators& output) {
  const int channels = input.shape.channels;
  const int32_t factor = AverageFactor(input.shape.pixels());
  std::fill_n(output.data, output.size(), 0);
  for (int n = 0; n < input.batch; ++n) {
    const int8_t* x = input.sample(n);
    int32_t* y = output.sample(n);
    for (int64_t i = 0; i < input.shape.size(); i += channels) {
      for (int c = 0; c < channels; ++c) y[c] += x[i + c] * factor;
    }
    FinishSample(output, n, input.exponents[n] - kAverageBits);
  }
}

void ReferenceBackend::Spread(const Tensor& output_gradient, const Accumulators& output) {
  const int channels = output.shape.channels;
  const int32_t factor = AverageFactor(output.shape.pixels());
  for (int n = 0; n < output_gradient.batch; ++n) {
    const int8_t* e = output_gradient.sample(n);
    int32_t* dx = output.sample(n);
    for (int64_t i = 0; i < output.shape.size(); i += channels) {
      for (int c = 0; c < channels; ++c) dx[i + c] = e[c] * factor;
    }
    FinishSample(output, n, output_gradient.exponents[n] - kAverageBits);
  }
}

void ReferenceBackend::LossGradient(const Tensor& logits, Softmax softmax, const Targets& targets,
                                    const Accumulators& output) {
  for (int n = 0; n < logits.batch; ++n) {
    const Logits sample{logits.sample(n), logits.shape.channels, logits.exponents[n]};
    SampleGradient(softmax, sample, targets.penalties, targets.labels[n], output.sample(n));
    FinishSample(output, n, -ProbabilityBits(softmax));
    targets.score->samples += 1;
    targets.score->correct += Predicted(sample) == targets.labels[n] ? 1 : 0;
    targets.score->loss += CrossEntropy(sample, targets.labels[n]);
  }
}

void ReferenceBackend::BiasGradient(const Tensor& output_gradient, const Gradient& output) {
  const int channels = output_gradient.shape.channels;
  totals_.assign(channels, 0);
  for (int64_t i = 0; i < output_gradient.size(); i += channels) {
    for (int c = 0; c < channels; ++c) totals_[c] += output_gradient.data[i + c];
  }
  FinishGradient(totals_, output_gradient.exponents[0], output);
}

void ReferenceBackend::Centre(const Gradient& gradient, int64_t rows, int filters) {
  totals_.assign(gradient.data, gradient.data + rows * filters);
  for (int f = 0; f < filters; ++f) {
    int64_t sum = 0;
    for (int64_t row = 0; row < rows; ++row) sum += totals_[row * filters + f];
    for (int64_t row = 0; row < rows; ++row) totals_[row * filters + f] -= sum / rows;
  }
  FinishGradient(totals_, *gradient.exponent, gradient);
}

void ReferenceBackend::Update(const Gradient& gradient, const UpdateRule& rule,
                              const Parameter& parameter) {
  const StepScale scale = PlanStep(rule, *gradient.range, *gradient.exponent - parameter.exponent);
  for (int64_t i = 0; i < parameter.size; ++i)
    UpdateValue(rule, scale, gradient.data[i], parameter, i);
}

void ReferenceBackend::ProximalStep(const int8_t* anchor, int32_t share, RandomKey key,
                                    const Parameter& parameter) {
  for (int64_t i = 0; i < parameter.size; ++i) {
    parameter.data[i] = ProximalWeight(parameter.data[i], anchor[i], share, key.Bits(i));
  }
}

}  // namespace niti
