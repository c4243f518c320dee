// The kernels of every operation but the products. Unless one says otherwise, it is launched with a
// row for each sample and a column for each of the sample's outputs.

#ifndef NITI_CORE_BACKEND_CUDA_LAYER_KERNELS_H_
#define NITI_CORE_BACKEND_CUDA_LAYER_KERNELS_H_

#include <cstdint>

#include "core/backend/cuda/launch.h"
#include "core/backend/operands.h"

namespace niti::cuda {

// One row, and a column for each sample.
struct FindBatchRange {
  const uint32_t* ranges;
  uint32_t* range;

  __device__ void operator()(uint32_t /*row*/, uint32_t n) const { Widen(range, ranges[n]); }
};

// Where a pooled or narrowed value comes from: a tensor, or sums on their way to int8.
struct TensorValues {
  Tensor input;

  __device__ static int Shift(uint32_t /*n*/) { return 0; }
  __device__ int8_t At(int64_t index, int /*shift*/) const { return input.data[index]; }
};

struct NarrowedValues {
  Sums input;
  Narrowing narrowing;
  const uint32_t* batch_range;

  __device__ int Shift(uint32_t n) const {
    return NarrowingShift(narrowing, input.ranges[n], *batch_range);
  }
  __device__ int8_t At(int64_t index, int shift) const {
    return NarrowValue(narrowing, input.data[index], shift, index);
  }
};

// Max-pooling. Without winners it copies, which is how sums are narrowed with no pooling.
template <typename Values>
struct PoolKernel {
  Values values;
  Pooling pooling;
  Tensor output;

  __device__ void operator()(uint32_t n, uint32_t i) const {
    const int shift = values.Shift(n);
    if (i == 0) output.exponents[n] = values.input.exponents[n] + shift;
    const Shape& in = values.input.shape;
    if (pooling.winners == nullptr) {
      output.data[n * in.size() + i] = values.At(n * in.size() + i, shift);
      return;
    }
    const Window& window = pooling.window;
    int best = INT32_MIN;
    int winner = 0;
    for (int place = 0; place < window.places(); ++place) {
      const int64_t pixel = window.Source(in, output.shape, i / in.channels, place);
      if (pixel < 0) continue;
      const int value{values.At(n * in.size() + pixel * in.channels + i % in.channels, shift)};
      winner = value > best ? place : winner;
      best = Max(best, value);
    }
    output.sample(n)[i] = static_cast<int8_t>(best);
    pooling.winners[n * output.shape.size() + i] = static_cast<uint8_t>(winner);
  }
};

// Calls visit(output pixel, place in its window) for the windows that cover an input pixel. That is
// how an error goes back with no two threads writing one value.
template <typename Visit>
__device__ __forceinline__ void ForEachCover(const Window& window, const Shape& input,
                                             const Shape& output, uint32_t pixel, Visit visit) {
  const int y = static_cast<int>(pixel / input.width) + window.pad_y;
  const int x = static_cast<int>(pixel % input.width) + window.pad_x;
  for (int row = Min(y / window.stride_y, output.height - 1);
       row >= 0 && y - row * window.stride_y < window.height; --row) {
    for (int column = Min(x / window.stride_x, output.width - 1);
         column >= 0 && x - column * window.stride_x < window.width; --column) {
      visit(int64_t{row} * output.width + column,
            (y - row * window.stride_y) * window.width + x - column * window.stride_x);
    }
  }
}

struct UnpoolKernel {
  Tensor error;
  const int8_t* gate;
  Pooling pooling;
  Tensor output;

  __device__ void operator()(uint32_t n, uint32_t i) const {
    const Shape& pooled = error.shape;
    int32_t sum = 0;
    ForEachCover(
        pooling.window, output.shape, pooled, i / pooled.channels, [&](int64_t pixel, int place) {
          const int64_t at = n * pooled.size() + pixel * pooled.channels + i % pooled.channels;
          if (pooling.winners[at] == place && (gate == nullptr || gate[at] > 0))
            sum += error.data[at];
        });
    output.sample(n)[i] = SaturateToInt8(sum);
    if (i == 0) output.exponents[n] = error.exponents[n];
  }
};

// ReLU's gate, or with no gate, dropout.
struct MaskKernel {
  Tensor input;
  const int8_t* gate;
  RandomKey key;
  Tensor output;

  __device__ void operator()(uint32_t n, uint32_t i) const {
    const int64_t at = n * input.shape.size() + i;
    const bool keeps = gate == nullptr ? DropoutKeeps(key, at) : gate[at] > 0;
    output.data[at] = keeps ? input.data[at] : int8_t{0};
    if (i == 0) output.exponents[n] = input.exponents[n] + (gate == nullptr ? 1 : 0);
  }
};

__device__ __forceinline__ void PutSum(const Sums& sums, uint32_t n, uint32_t i, int32_t value,
                                       int exponent) {
  sums.sample(n)[i] = value;
  Widen(&sums.ranges[n], Magnitude(value));
  if (i == 0) sums.exponents[n] = exponent;
}

// Runs a kernel that calls PutSum for each of the sums.
template <typename Body>
void Fill(Device& device, const Sums& output, const Body& body) {
  device.Zero(output.ranges, output.batch * sizeof(uint32_t));
  Launch(device, output.batch, output.shape.size(), body);
}

struct AddKernel {
  Tensor a;
  Tensor b;
  Sums output;

  __device__ void operator()(uint32_t n, uint32_t i) const {
    const int exponent = SumExponent(a.exponents[n], b.exponents[n]);
    const int64_t at = n * a.shape.size() + i;
    PutSum(
        output, n, i,
        Align(a.data[at], a.exponents[n] - exponent) + Align(b.data[at], b.exponents[n] - exponent),
        exponent);
  }
};

// The global average when the input has more pixels, and its gradient when the output has.
struct AverageKernel {
  Tensor input;
  int32_t factor;
  Sums output;

  __device__ void operator()(uint32_t n, uint32_t i) const {
    int32_t sum = 0;
    for (int64_t at = i % input.shape.channels; at < input.shape.size(); at += input.shape.channels)
      sum += input.sample(n)[at];
    PutSum(output, n, i, sum * factor, input.exponents[n] - kAverageBits);
  }
};

// One row, and a column for each sample.
struct LossKernel {
  Tensor logits;
  Softmax softmax;
  Targets targets;
  Sums output;

  __device__ void operator()(uint32_t /*row*/, uint32_t n) const {
    const Logits sample{logits.sample(n), logits.shape.channels, logits.exponents[n]};
    const int label = targets.labels[n];
    SampleGradient(softmax, sample, targets.penalties, label, output.sample(n));
    uint32_t range = 0;
    for (int i = 0; i < sample.classes; ++i) range |= Magnitude(output.sample(n)[i]);
    output.ranges[n] = range;
    output.exponents[n] = -ProbabilityBits(softmax);
    AddTo(&targets.score->samples, 1);
    AddTo(&targets.score->correct, Predicted(sample) == label ? 1 : 0);
    AddTo(&targets.score->loss, CrossEntropy(sample, label));
  }
};

// A row for each kPixels pixels of the batch, and a column for each channel.
struct BiasKernel {
  static constexpr int64_t kPixels = 256;

  Tensor error;
  int64_t* totals;

  __device__ void operator()(uint32_t block, uint32_t channel) const {
    const int64_t channels = error.shape.channels;
    const int64_t end = Min(error.size(), (block + 1) * kPixels * channels);
    int32_t sum = 0;
    for (int64_t at = block * kPixels * channels + channel; at < end; at += channels)
      sum += error.data[at];
    AddTo(&totals[channel], sum);
  }
};

// One row, and a column for each filter.
struct CentreKernel {
  const int32_t* gradient;
  int64_t rows;
  int64_t filters;
  int64_t* totals;

  __device__ void operator()(uint32_t /*row*/, uint32_t filter) const {
    int64_t sum = 0;
    for (int64_t at = filter; at < rows * filters; at += filters) sum += gradient[at];
    for (int64_t at = filter; at < rows * filters; at += filters)
      totals[at] = gradient[at] - sum / rows;
  }
};

// These two have one row, and a column for each weight.
struct UpdateKernel {
  Gradient gradient;
  UpdateRule rule;
  Parameter parameter;

  __device__ void operator()(uint32_t /*row*/, uint32_t i) const {
    UpdateValue(rule, PlanStep(rule, *gradient.range, *gradient.exponent - parameter.exponent),
                gradient.data[i], parameter, i);
  }
};

struct PullKernel {
  const int8_t* anchor;
  int32_t share;
  RandomKey key;
  int8_t* weights;

  __device__ void operator()(uint32_t /*row*/, uint32_t i) const {
    weights[i] = PullWeight(weights[i], anchor[i], share, key.Bits(i));
  }
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_LAYER_KERNELS_H_
