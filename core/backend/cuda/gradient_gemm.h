#ifndef NITI_CORE_BACKEND_CUDA_GRADIENT_GEMM_H_
#define NITI_CORE_BACKEND_CUDA_GRADIENT_GEMM_H_

#include <algorithm>

#include "core/backend/cuda/context.h"
#include "core/backend/cuda/sweep.h"

namespace niti::cuda {

// Adds the parts of a chunk's product to the totals, a weight to a thread. A row of the product is
// a column of the input's patches, and a column of it is one of the output gradient's. Without
// totals, the gradient's own sums fit int32, and the last chunk finishes it.
struct AddChunk {
  const int32_t* products;
  GemmShape shape;
  uint32_t count;
  Divisor columns;
  Divisor channels;
  Divisor filters;
  Divisor height;
  uint32_t width;
  bool is_crossed;
  bool is_first;
  bool is_last;
  int64_t* totals;
  const int32_t* exponents[2];
  Gradient output;

  __device__ void operator()() const {
    const uint32_t i = blockIdx.x * kThreads + threadIdx.x;
    const uint32_t range = i < count ? Add(i) : 0;
    if (totals != nullptr || !is_last) return;
    JoinRange(output.range, range);
    if (i == 0) *output.exponent = *exponents[0] + *exponents[1];
  }

  __device__ uint32_t Add(uint32_t i) const {
    const auto [row, column] = columns.Of(i);
    const auto [place, channel] = channels.Of(row);
    const auto [turned_x, filter] = filters.Of(column);
    const auto [x, y] = height.Of(place);
    const int64_t tap = y * width + (is_crossed ? width - 1 - turned_x : x);
    const int64_t at = (tap * channels.value() + channel) * filters.value() + filter;
    int32_t sum = 0;
    for (int64_t part = 0; part < shape.parts; ++part)
      sum += products[(part * shape.rows + row) * shape.columns + column];
    if (totals != nullptr) {
      totals[at] = sum + (is_first ? 0 : totals[at]);
      return 0;
    }
    sum += is_first ? 0 : output.data[at];
    output.data[at] = sum;
    return Magnitude(sum);
  }
};

// The weight gradient. Where it copies less, the window is crossed: the input's patches have its
// height and the output gradient's have its width, so each is copied three times, and neither nine.
class GradientGemm {
 public:
  GradientGemm(Context& context, const ConvPlan& plan)
      : context_(context),
        own_(plan.shape),
        is_crossed_(IsCrossed(own_)),
        inputs_(context.device, InputSweep()),
        errors_(context.device, GradientSweep()) {
    const int64_t rows = RoundUp(inputs_.sweep().depth(), kPadding);
    const int64_t columns = RoundUp(errors_.sweep().depth(), kPadding);
    const int64_t terms = plan.max_batch * inputs_.sweep().grid.pixels();
    const int64_t most =
        std::clamp(kChunkBytes / (rows + columns), kPadding, kMostDepth) / kPadding * kPadding;
    const int64_t chunk = CeilDiv(terms, CeilDiv(terms, most));
    // A small result would leave most of the GPU idle, so its long sum is made in parts.
    const int64_t tiles = CeilDiv(rows, kTileSide) * CeilDiv(columns, kTileSide);
    const auto in_parts = [&](int64_t parts) {
      const int64_t depth = RoundUp(CeilDiv(chunk, parts), kPadding);
      return GemmShape{rows, columns, depth, depth, columns, parts};
    };
    shape_ =
        in_parts(std::clamp<int64_t>(std::min(kEnoughTiles / tiles, chunk / 512), 1, kEnoughTiles));
    if (shape_.parts > 1 && !context.gemm.TakesParts(shape_)) shape_ = in_parts(1);
    context.a.Reserve(context.device, rows * shape_.depth * shape_.parts);
    context.b.Reserve(context.device, columns * shape_.depth * shape_.parts);
    context.c.Reserve(context.device, 4 * rows * columns * shape_.parts);
    if (terms > kMaxInt32Terms) context.totals.Reserve(context.device, 8 * own_.weights());
    context.gemm.Prepare(shape_);
  }

  // Each chunk's sums fit int32.
  void Run(const Tensor& input, const Tensor& output_gradient, const Gradient& output) const {
    const Device& device = context_.device;
    const Patches inputs = inputs_.Of(input);
    const Patches gradients = errors_.Of(output_gradient);
    const int64_t chunk = shape_.depth * shape_.parts;
    int64_t* const totals = inputs.rows > kMaxInt32Terms ? context_.totals.get<int64_t>() : nullptr;
    if (totals == nullptr) device.Zero(output.range, sizeof *output.range);
    for (int64_t first = 0; first < inputs.rows; first += chunk) {
      GatherTurned(device, inputs, first, chunk, shape_.rows, context_.a, shape_.parts);
      GatherTurned(device, gradients, first, chunk, shape_.columns, context_.b, shape_.parts);
      context_.gemm.Multiply(shape_, context_.a.get<void>(), context_.b.get<void>(),
                             context_.c.get<void>());
      LaunchBlocks(device, CeilDiv<int64_t>(own_.weights(), kThreads),
                   AddChunk{context_.c.get<int32_t>(),
                            shape_,
                            static_cast<uint32_t>(own_.weights()),
                            gradients.depth,
                            own_.input.channels,
                            own_.filters,
                            own_.window.height,
                            static_cast<uint32_t>(own_.window.width),
                            is_crossed_,
                            first == 0,
                            first + chunk >= inputs.rows,
                            totals,
                            {input.exponents, output_gradient.exponents},
                            output});
    }
    if (totals != nullptr)
      FinishTotals(context_, own_.weights(), input.exponents, output_gradient.exponents, output);
  }

 private:
  static bool IsCrossed(const ConvShape& shape) {
    const Window& w = shape.window;
    const int64_t crossed =
        int64_t{w.height} * shape.input.channels + int64_t{w.width} * shape.filters;
    return w.stride_x == 1 &&
           crossed * shape.input.width < (shape.fan_in() + shape.filters) * shape.output().width;
  }

  Shape CrossedGrid() const { return {own_.output().height, own_.input.width}; }

  Sweep InputSweep() const {
    const Window& w = own_.window;
    if (!is_crossed_) return ForwardSweep(own_);
    return {own_.input, CrossedGrid(), {w.height, 1, w.stride_y, 1, w.pad_y, 0}};
  }

  Sweep GradientSweep() const {
    const Window& w = own_.window;
    if (!is_crossed_) return {own_.output(), own_.output()};
    return {own_.output(), CrossedGrid(), {1, w.width, 1, 1, 0, w.width - 1 - w.pad_x}};
  }

  Context& context_;
  ConvShape own_;
  bool is_crossed_;
  Sweeper inputs_;
  Sweeper errors_;
  GemmShape shape_;
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_GRADIENT_GEMM_H_
