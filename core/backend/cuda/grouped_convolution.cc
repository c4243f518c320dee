// A convolution in groups. Its products are too thin for a GEMM, so each thread makes its own sums:
// four channels of a depthwise one, or else one.

#include "core/backend/cuda/requantize.h"
#include "core/backend/cuda/windows.h"

namespace niti::cuda {
namespace {

// A width above 1 is depthwise.
template <int kRun>
struct GroupedValues : ConvTerms {
  static constexpr int kWidth = kRun;
  const int8_t* images;
  const int8_t* weights;
  Slide slide;
  bool backward;
  Divisor depth;  // a group's inputs
  Divisor share;  // a group's filters

  __device__ auto At(const Spot& spot) const {
    Run<int32_t, kWidth> sums{};
    const Shape& from = backward ? slide.output : slide.input;
    const int8_t* sample = images + spot.sample * from.size();
    const auto add = [&](int pixel, int tap) {
      const int8_t* w = weights + int64_t{tap} * depth.value() * slide.output.channels;
      AddTap(sample + int64_t{pixel} * from.channels, w, spot.channel, sums);
    };
    if (slide.window.is_dilated()) {
      slide.ForEachDilated(spot.pixel, backward, add);
    } else {
      backward ? slide.ForEachCover(spot.pixel, add) : slide.ForEachSource(spot.pixel, add);
    }
    AddBias(spot, sums);
    return sums;
  }

  __device__ void AddTap(const int8_t* pixel, const int8_t* tap, uint32_t channel,
                         Run<int32_t, kWidth>& sums) const {
    const int64_t filters = slide.output.channels;
    if constexpr (kWidth > 1) {
      const auto x = LoadRun<kWidth>(pixel + channel);
      const auto w = LoadRun<kWidth>(tap + channel);
      for (int i = 0; i < kWidth; ++i) sums.at[i] += x.at[i] * w.at[i];
    } else if (backward) {
      const auto [group, own] = depth.Of(channel);
      for (uint32_t f = group * share.value(); f < (group + 1) * share.value(); ++f)
        sums.at[0] += pixel[f] * tap[own * filters + f];
    } else {
      const uint32_t first = share.Of(channel).quotient * depth.value();
      for (uint32_t c = 0; c < depth.value(); ++c)
        sums.at[0] += pixel[first + c] * tap[c * filters + channel];
    }
  }
};

// A row for each band of lines of each sample, and a column for each run of weights.
template <int kWidth>
struct GroupedWeightGradient {
  Tensor input;
  Tensor output_gradient;
  Slide slide;
  Divisor depth;
  Divisor share;
  Divisor filters;
  Divisor window_width;
  Divisor bands;
  int lines;
  int64_t* totals;

  __device__ void operator()(uint32_t row, uint32_t run) const {
    const Window& window = slide.window;
    const auto [n, band] = bands.Of(row);
    const auto [term, filter] = filters.Of(run * kWidth);
    const auto [tap, own] = depth.Of(term);
    const auto [tap_y, tap_x] = window_width.Of(tap);
    const int8_t* inputs = input.sample(n) + share.Of(filter).quotient * depth.value() + own;
    Run<int64_t, kWidth> sums{};
    const int first = static_cast<int>(band) * lines;
    for (int line = first; line < Min(first + lines, slide.output.height); ++line) {
      const int y =
          line * window.stride_y + static_cast<int>(tap_y) * window.dilation_y - window.pad_y;
      if (y < 0 || y >= slide.input.height) continue;
      for (int column = 0; column < slide.output.width; ++column) {
        const int x =
            column * window.stride_x + static_cast<int>(tap_x) * window.dilation_x - window.pad_x;
        if (x < 0 || x >= slide.input.width) continue;
        const auto a = LoadRun<kWidth>(inputs + (y * slide.input.width + x) * slide.input.channels);
        const auto e =
            LoadRun<kWidth>(output_gradient.sample(n) +
                            (line * slide.output.width + column) * filters.value() + filter);
        for (int i = 0; i < kWidth; ++i) sums.at[i] += a.at[i] * e.at[i];
      }
    }
    for (int i = 0; i < kWidth; ++i) AddTo(&totals[run * kWidth + i], sums.at[i]);
  }
};

template <int kWidth>
void RunGrouped(Context& context, const Slide& slide, const KernelCall& call) {
  const ConvShape& shape = call.attributes().conv.shape;
  const GroupedValues<kWidth> values{TermsOf(call),
                                     call.input().data,
                                     call.weights().data,
                                     slide,
                                     call.node.op == Op::kConvBackward,
                                     shape.group_inputs(),
                                     shape.group_filters()};
  // A depthwise sum costs less to make again than to store.
  if constexpr (kWidth > 1) {
    if (call.node.fuses_requantize && !call.node.fuses_pool)
      return Requantize(context, values, EpilogueOf(call));
  }
  const Accumulators stored = call.accumulators();
  Store(context.device, values, stored);
  if (call.node.fuses_requantize)
    RequantizeGemm(context, {stored.exponents}, stored.data, stored.shape.channels,
                   EpilogueOf(call));
}

template <int kWidth>
void RunGroupedGradient(Context& context, const Slide& slide, const KernelCall& call) {
  constexpr int kPixels = 256;  // for each atomic
  const ConvShape& shape = call.attributes().conv.shape;
  const Tensor input = call.input();
  const Tensor output_gradient = call.tensor(Slot::kOther);
  auto* totals = context.totals.get<int64_t>();
  const int lines = CeilDiv(kPixels, slide.output.width);
  const int bands = CeilDiv(slide.output.height, lines);
  context.device.Zero(totals, 8 * shape.weights());
  Launch(context.device, int64_t{input.batch} * bands, shape.weights() / kWidth,
         GroupedWeightGradient<kWidth>{input, output_gradient, slide, shape.group_inputs(),
                                       shape.group_filters(), shape.filters, shape.window.width,
                                       bands, lines, totals});
  FinishTotals(context, shape.weights(), input.exponents, output_gradient.exponents,
               call.gradient());
}

}  // namespace

Kernel PrepareGroupedConv(Context& context, const Node& node) {
  const ConvShape& shape = node.attributes.conv.shape;
  const bool wide =
      shape.group_inputs() == 1 && shape.group_filters() == 1 && shape.filters % 4 == 0;
  auto* run = wide ? &RunGrouped<4> : &RunGrouped<1>;
  if (node.op == Op::kWeightGradient) {
    context.totals.Reserve(context.device, 8 * shape.weights());
    run = wide ? &RunGroupedGradient<4> : &RunGroupedGradient<1>;
  }
  const Slide slide(shape.window, shape.input, shape.output());
  return [&context, run, slide](const KernelCall& call) { run(context, slide, call); };
}

}  // namespace niti::cuda
