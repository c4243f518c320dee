// The kernels that store values.h's accumulators, or take them to int8. A block has a tile of one
// sample.

#ifndef NITI_CORE_BACKEND_CUDA_REQUANTIZE_H_
#define NITI_CORE_BACKEND_CUDA_REQUANTIZE_H_

#include "core/backend/cuda/context.h"
#include "core/backend/cuda/values.h"
#include "core/backend/cuda/windows.h"

namespace niti::cuda {

struct Tiles {
  static constexpr int kRuns = 4;  // for each thread

  Tiles(const Shape& shape, int run)
      : channels(shape.channels),
        size(static_cast<uint32_t>(shape.size())),
        width(run),
        per_sample(CeilDiv<int64_t>(size, int64_t{kThreads} * kRuns * run)) {}

  int64_t Blocks(int batch) const { return int64_t{per_sample.value()} * batch; }

  __device__ uint32_t Sample() const { return per_sample.Of(blockIdx.x).quotient; }
  __device__ bool LeadsSample() const {
    return per_sample.Of(blockIdx.x).remainder + threadIdx.x == 0;
  }

  // Calls visit(run, spot) for each of this thread's.
  template <typename Visit>
  __device__ __forceinline__ void ForEach(const Visit& visit) const {
    const auto [n, tile] = per_sample.Of(blockIdx.x);
    NITI_UNROLL
    for (int run = 0; run < kRuns; ++run) {
      const uint32_t i = ((tile * kRuns + run) * kThreads + threadIdx.x) * width;
      const auto [pixel, channel] = channels.Of(i);
      if (i < size) visit(run, Spot{n, pixel, channel, n * size + i});
    }
  }

  Divisor channels;
  uint32_t size;
  uint32_t width;
  Divisor per_sample;
};

template <int kWidth>
__device__ __forceinline__ uint32_t RangeOf(const Run<int32_t, kWidth>& accumulators) {
  uint32_t range = 0;
  for (int i = 0; i < kWidth; ++i) range |= Magnitude(accumulators.at[i]);
  return range;
}

template <typename Values>
struct StoreKernel {
  Values values;
  Tiles tiles;
  Accumulators output;

  __device__ void operator()() const {
    uint32_t range = 0;
    tiles.ForEach([&](int, const Spot& spot) {
      const auto accumulators = values.At(spot);
      StoreRun(output.data + spot.index, accumulators);
      range |= RangeOf(accumulators);
    });
    JoinRange(&output.ranges[tiles.Sample()], range);
    if (tiles.LeadsSample()) output.exponents[tiles.Sample()] = values.Exponent(tiles.Sample());
  }
};

template <typename Values>
void Store(const Device& device, const Values& values, const Accumulators& output) {
  const Tiles tiles(output.shape, Values::kWidth);
  device.Zero(output.ranges, output.batch * sizeof(uint32_t));
  LaunchBlocks(device, tiles.Blocks(output.batch), StoreKernel<Values>{values, tiles, output});
}

// No sum can be requantized before the largest is known. Rather than read them all twice, a tile is
// requantized at once by the shift that the largest so far needs, and only those that came before a
// larger one are done again.
enum class Stage : uint8_t {
  kFindUnscaled,  // the range that decides the shift before the multipliers
  kFind,
  kGuess,
  kMend,
};

struct RequantizationState {
  Stage stage;
  Scaling scaling;
  Requantization requantization;
  uint32_t* ranges;  // before and after the scaling, for the batch or for each sample
  int8_t* shifts;    // each tile's guess, or null
  Tensor output;
  const int8_t* relu_output;       // may be null
  const int32_t* relu6_exponents;  // for ReLU6
};

template <typename Values, bool kPools>
struct RequantizeKernel : RequantizationState {
  static constexpr int kWidth = Values::kWidth;
  using Ints = Run<int32_t, kWidth>;

  Values values;
  Tiles tiles;  // of the output, unless it only finds a range
  Slide slide;
  uint8_t* indices;

  __device__ void operator()() const {
    const uint32_t n = tiles.Sample();
    uint32_t* const range = ranges + (requantization.per_sample ? 2 * n : 0);
    const uint32_t unscaled = stage == Stage::kFindUnscaled ? 0 : range[0];
    const ScalePlan plan = PlanScale(scaling, values.Exponent(n), unscaled, unscaled);
    int shift = 0;
    if (stage == Stage::kMend) {
      shift = RequantizationShift(requantization, plan.exponent, range[1], range[1]);
      if (tiles.LeadsSample()) output.exponents[n] = plan.exponent + shift;
      if (shifts != nullptr && shifts[blockIdx.x] == shift) return;
    }
    Ints held[Tiles::kRuns];
    uint32_t bits = 0;
    tiles.ForEach([&](int run, const Spot& spot) {
      if constexpr (kPools) {
        if (stage != Stage::kMend)
          ForEachPlace(spot, [&](int, const Spot& from) { bits |= RangeOf(Scaled(plan, from)); });
      } else {
        held[run] = Scaled(plan, spot);
        bits |= RangeOf(held[run]);
      }
    });
    if (stage != Stage::kMend) {
      bits = JoinRange(range + (stage == Stage::kFindUnscaled ? 0 : 1), bits);
      if (stage != Stage::kGuess) return;
      shift = RequantizationShift(requantization, plan.exponent, bits, bits);
      if (threadIdx.x == 0) shifts[blockIdx.x] = static_cast<int8_t>(shift);
    }
    tiles.ForEach([&](int run, const Spot& spot) {
      if constexpr (kPools) {
        Pool(plan, shift, spot);
      } else {
        StoreRun(output.data + spot.index, Masked(Requantized(held[run], shift, spot), spot));
      }
    });
  }

  __device__ Ints Scaled(const ScalePlan& plan, const Spot& spot) const {
    Ints accumulators = values.At(spot);
    for (int i = 0; i < kWidth; ++i)
      accumulators.at[i] = ScaleValue(scaling, plan, accumulators.at[i], spot.channel + i);
    return accumulators;
  }

  __device__ Run<int8_t, kWidth> Requantized(const Ints& accumulators, int shift,
                                             const Spot& spot) const {
    Run<int8_t, kWidth> bytes;
    for (int i = 0; i < kWidth; ++i)
      bytes.at[i] = RequantizeValue(requantization, accumulators.at[i], shift, spot.index + i);
    return bytes;
  }

  __device__ Run<int8_t, kWidth> Masked(Run<int8_t, kWidth> gradients, const Spot& spot) const {
    if (relu_output == nullptr) return gradients;
    const int32_t six =
        relu6_exponents == nullptr ? INT32_MAX : SixAt(relu6_exponents[spot.sample]);
    const auto relu_outputs = LoadRun<kWidth>(relu_output + spot.index);
    for (int i = 0; i < kWidth; ++i)
      gradients.at[i] = PassesSix(relu_outputs.at[i], six) ? gradients.at[i] : int8_t{0};
    return gradients;
  }

  template <typename Visit>
  __device__ __forceinline__ void ForEachPlace(const Spot& spot, const Visit& visit) const {
    slide.ForEachSource(spot.pixel, [&](uint32_t pixel, int place) {
      const auto index = static_cast<uint32_t>((spot.sample * slide.input.pixels() + pixel) *
                                               slide.input.channels);
      visit(place, Spot{spot.sample, pixel, spot.channel, index + spot.channel});
    });
  }

  __device__ void Pool(const ScalePlan& plan, int shift, const Spot& spot) const {
    Run<int8_t, kWidth> best;
    Run<uint8_t, kWidth> won{};
    for (int i = 0; i < kWidth; ++i) best.at[i] = INT8_MIN;
    ForEachPlace(spot, [&](int place, const Spot& from) {
      const auto bytes = Requantized(Scaled(plan, from), shift, from);
      for (int i = 0; i < kWidth; ++i) {
        won.at[i] = bytes.at[i] > best.at[i] ? place : won.at[i];
        best.at[i] = Max(best.at[i], bytes.at[i]);
      }
    });
    StoreRun(output.data + spot.index, best);
    StoreRun(indices + spot.index, won);
  }
};

// Whether every pixel is in some window.
inline bool Covers(const Window& window, const Shape& input) {
  const Shape output = window.Output(input, 1);
  return window.stride_y <= window.height && window.stride_x <= window.width &&
         (output.height - 1) * window.stride_y + window.height >= input.height + window.pad_y &&
         (output.width - 1) * window.stride_x + window.width >= input.width + window.pad_x;
}

// The values must not read the output, and need kPools if the epilogue has a pooling.
template <bool kPools = false, typename Values>
void Requantize(Context& context, const Values& values, const Epilogue& epilogue) {
  const Device& device = context.device;
  const Shape& shape = epilogue.accumulators.shape;
  const int batch = epilogue.accumulators.batch;
  const Pooling pooling = kPools ? *epilogue.pooling : Pooling();
  const Shape pooled = pooling.window.Output(shape, shape.channels);
  const Slide slide(pooling.window, shape, pooled);
  const Tiles tiles(pooled, Values::kWidth);
  const int64_t range_bytes =
      2 * sizeof(uint32_t) * (epilogue.requantization.per_sample ? batch : 1);
  context.ranges.Reserve(device, range_bytes);
  context.shifts.Reserve(device, tiles.Blocks(batch));
  RequantizationState state{
      .requantization = epilogue.requantization,
      .ranges = context.ranges.get<uint32_t>(),
      .output = epilogue.output,
      .relu_output =
          epilogue.relu_backward == Activation::kNone ? nullptr : epilogue.relu_output.data,
      .relu6_exponents =
          epilogue.relu_backward == Activation::kRelu6 ? epilogue.relu_output.exponents : nullptr};
  const auto find = [&](Stage stage) {
    state.stage = stage;
    const Tiles all(shape, Values::kWidth);
    LaunchBlocks(device, all.Blocks(batch),
                 RequantizeKernel<Values, false>{state, values, all, slide, nullptr});
  };
  const auto write = [&](Stage stage) {
    state.stage = stage;
    LaunchBlocks(device, tiles.Blocks(batch),
                 RequantizeKernel<Values, kPools>{state, values, tiles, slide, pooling.indices});
  };
  const bool searches = epilogue.requantization.searches();
  const bool searches_unscaled = epilogue.scaling != nullptr && epilogue.scaling->searches();
  if (searches || searches_unscaled) device.Zero(state.ranges, range_bytes);
  if (searches_unscaled) find(Stage::kFindUnscaled);
  if (epilogue.scaling != nullptr) state.scaling = *epilogue.scaling;
  if (searches && Covers(pooling.window, shape)) {
    state.shifts = context.shifts.get<int8_t>();
    write(Stage::kGuess);
  } else if (searches) {
    find(Stage::kFind);
  }
  write(Stage::kMend);
}

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_REQUANTIZE_H_
