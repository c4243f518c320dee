// The kernels that finish a gradient, and change weights by it.

#ifndef NITI_CORE_BACKEND_CUDA_GRADIENT_KERNELS_H_
#define NITI_CORE_BACKEND_CUDA_GRADIENT_KERNELS_H_

#include "core/backend/cuda/context.h"

namespace niti::cuda {

// Adds a matrix's columns to totals. A row for each kRows of its rows, and a column for each run.
template <typename T, int kWidth>
struct SumColumnsKernel {
  static constexpr int64_t kRows = 128;

  const T* values;
  int64_t size;
  int64_t columns;
  int64_t* totals;

  __device__ void operator()(uint32_t block, uint32_t run) const {
    Run<std::conditional_t<sizeof(T) == 1, int32_t, int64_t>, kWidth> sums{};
    const int64_t end = Min(size, (block + 1) * kRows * columns);
    for (int64_t at = block * kRows * columns + run * kWidth; at < end; at += columns) {
      const auto own = LoadRun<kWidth>(values + at);
      NITI_UNROLL
      for (int i = 0; i < kWidth; ++i) sums.at[i] += own.at[i];
    }
    NITI_UNROLL
    for (int i = 0; i < kWidth; ++i) AddTo(&totals[run * kWidth + i], sums.at[i]);
  }
};

// Sets the context's totals to them.
template <typename T>
void SumColumns(Context& context, const T* values, int64_t rows, int64_t columns) {
  context.totals.Reserve(context.device, 8 * columns);
  context.device.Zero(context.totals.get<void>(), 8 * columns);
  InRuns<16 / sizeof(T)>(columns, [&](auto width) {
    using Sum = SumColumnsKernel<T, width>;
    Launch(context.device, CeilDiv(rows, int64_t{Sum::kRows}), columns / width,
           Sum{values, rows * columns, columns, context.totals.get<int64_t>()});
  });
}

// One row, and a column for each total.
struct DivideKernel {
  int64_t* totals;
  int64_t divisor;

  __device__ void operator()(uint32_t /*row*/, uint32_t i) const { totals[i] /= divisor; }
};

// Exact totals, or with a gradient, that less the totals as a row.
struct ExactValues {
  const int64_t* totals;
  const int32_t* gradient = nullptr;
  Divisor columns;

  __device__ int64_t At(uint32_t i) const {
    return gradient == nullptr ? totals[i] : gradient[i] - totals[columns.Of(i).remainder];
  }
};

inline constexpr int kTotalsEach = 8;  // for a thread

struct FindTotalsRange {
  ExactValues values;
  uint32_t count;
  Word* range;

  __device__ void operator()() const {
    Word bits = 0;
    const uint32_t first = blockIdx.x * kThreads * kTotalsEach;
    for (uint32_t i = first + threadIdx.x; i < Min(count, first + kThreads * kTotalsEach);
         i += kThreads)
      bits |= Magnitude(values.At(i));
    JoinRange(range, bits);
  }
};

// One row, and a column for each value.
struct TruncateTotals {
  ExactValues values;
  const Word* range;
  const int32_t* exponent;
  const int32_t* other_exponent;
  Gradient output;

  __device__ void operator()(uint32_t /*row*/, uint32_t i) const {
    const int shift = ShiftToFit(*range, 31);
    output.data[i] = TruncatingShift(values.At(i), shift);
    if (i != 0) return;
    *output.range = static_cast<uint32_t>(*range >> shift);
    *output.exponent = *exponent + (other_exponent == nullptr ? 0 : *other_exponent) + shift;
  }
};

// These two have one row, and a column for each run of weights.
template <int kWidth>
struct UpdateKernel {
  Gradient gradient;
  UpdateRule rule;
  Parameter parameter;

  __device__ void operator()(uint32_t /*row*/, uint32_t run) const {
    const StepScale scale =
        PlanStep(rule, *gradient.range, *gradient.exponent - parameter.exponent);
    const uint32_t first = run * kWidth;
    const auto sums = LoadRun<kWidth>(gradient.data + first);
    auto weights = LoadRun<kWidth>(parameter.data + first);
    if (parameter.carry == nullptr) {
      for (int i = 0; i < kWidth; ++i)
        weights.at[i] = StepWeight(rule, scale, sums.at[i], weights.at[i], first + i);
    } else {
      auto carries = LoadRun<kWidth>(parameter.carry + first);
      for (int i = 0; i < kWidth; ++i)
        weights.at[i] =
            StepWeightWithCarry(rule, scale, sums.at[i], weights.at[i], first + i, carries.at[i]);
      StoreRun(parameter.carry + first, carries);
    }
    StoreRun(parameter.data + first, weights);
  }
};

template <int kWidth>
struct ProximalKernel {
  const int8_t* anchor;
  int32_t share;
  RandomKey key;
  int8_t* weights;

  __device__ void operator()(uint32_t /*row*/, uint32_t run) const {
    const uint32_t first = run * kWidth;
    auto own = LoadRun<kWidth>(weights + first);
    NITI_UNROLL
    for (int i = 0; i < kWidth; ++i)
      own.at[i] = ProximalWeight(own.at[i], anchor[first + i], share, key.Bits(first + i));
    StoreRun(weights + first, own);
  }
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_GRADIENT_KERNELS_H_
