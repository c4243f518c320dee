#include "core/runtime/portable.h"
#include "core/runtime/ranges.h"

namespace niti::portable {
namespace {

// A gradient is summed for this many filters at a time, on the stack.
constexpr int kTile = 64;

// Visits the indices of every (input, weight, output) that meet in one sample.
template <typename Visit>
void ForEachProduct(const ConvShape& shape, const Visit& visit) {
  const Shape& in = shape.input;
  const Shape out = shape.output();
  const int64_t depth = shape.group_inputs();
  const int64_t share = shape.group_filters();
  for (int64_t pixel = 0; pixel < out.pixels(); ++pixel) {
    for (int tap = 0; tap < shape.window.places(); ++tap) {
      const int64_t source = shape.window.Source(in, out, pixel, tap);
      if (source < 0) continue;
      for (int c = 0; c < in.channels; ++c) {
        const int64_t first = c / depth * share;
        const int64_t weights = (tap * depth + c % depth) * shape.filters;
        for (int64_t f = first; f < first + share; ++f)
          visit(source * in.channels + c, weights + f, pixel * shape.filters + f);
      }
    }
  }
}

// Adds up the gradients of the weights that join one tap and input channel to some filters.
void SumTile(const KernelCall& call, int tap, int channel, int first, int count, int64_t* totals) {
  const ConvShape& shape = call.attributes().conv.shape;
  const Shape out = shape.output();
  const Tensor input = call.conv_input();
  const Tensor output_gradient = call.tensor(Slot::kOther);
  for (int64_t pixel = 0; pixel < out.pixels(); ++pixel) {
    const int64_t source = shape.window.Source(shape.input, out, pixel, tap);
    for (int n = 0; source >= 0 && n < input.batch; ++n) {
      const int8_t x = input.sample(n)[source * shape.input.channels + channel];
      const int8_t* dy = output_gradient.sample(n) + pixel * shape.filters + first;
      for (int f = 0; f < count; ++f) totals[f] += int64_t{x} * dy[f];
    }
  }
}

}  // namespace

void Conv(const KernelCall& call) {
  const ConvShape& shape = call.attributes().conv.shape;
  const Tensor input = call.input();
  const Parameter weights = call.weights();
  const Parameter bias = call.bias();
  const Accumulators output = call.accumulators();
  for (int n = 0; n < input.batch; ++n) {
    const int exponent = input.exponents[n] + weights.exponent;
    const int8_t* x = input.sample(n);
    int32_t* y = output.sample(n);
    for (int64_t i = 0; i < output.shape.size(); ++i)
      y[i] =
          bias.data == nullptr ? 0 : Align(bias.data[i % shape.filters], bias.exponent - exponent);
    ForEachProduct(shape,
                   [&](int64_t in, int64_t w, int64_t out) { y[out] += x[in] * weights.data[w]; });
    FinishSample(output, n, exponent);
  }
}

void ConvBackward(const KernelCall& call) {
  const Tensor output_gradient = call.input();
  const Parameter weights = call.weights();
  const Accumulators output = call.accumulators();
  for (int n = 0; n < output.batch; ++n) {
    const int8_t* dy = output_gradient.sample(n);
    int32_t* dx = output.sample(n);
    for (int64_t i = 0; i < output.shape.size(); ++i) dx[i] = 0;
    ForEachProduct(call.attributes().conv.shape, [&](int64_t in, int64_t w, int64_t out) {
      dx[in] += dy[out] * weights.data[w];
    });
    FinishSample(output, n, output_gradient.exponents[n] + weights.exponent);
  }
}

void WeightGradient(const KernelCall& call) {
  const ConvShape& shape = call.attributes().conv.shape;
  const int depth = shape.group_inputs();
  const int share = shape.group_filters();
  const auto for_each = [&](const auto& visit) {
    for (int tap = 0; tap < shape.window.places(); ++tap) {
      for (int c = 0; c < shape.input.channels; ++c) {
        const int64_t row = (int64_t{tap} * depth + c % depth) * shape.filters;
        const int end = (c / depth + 1) * share;
        for (int first = end - share; first < end; first += kTile) {
          const int count = Min(kTile, end - first);
          int64_t totals[kTile] = {};
          SumTile(call, tap, c, first, count, totals);
          for (int f = 0; f < count; ++f) visit(row + first + f, totals[f]);
        }
      }
    }
  };
  WriteGradient(for_each, call.input().exponents[0] + call.tensor(Slot::kOther).exponents[0],
                call.gradient());
}

void BiasGradient(const KernelCall& call) {
  const Tensor output_gradient = call.input();
  const int channels = output_gradient.shape.channels;
  const auto for_each = [&](const auto& visit) {
    for (int c = 0; c < channels; ++c) {
      int64_t total = 0;
      for (int64_t i = c; i < output_gradient.size(); i += channels)
        total += output_gradient.data[i];
      visit(c, total);
    }
  };
  WriteGradient(for_each, output_gradient.exponents[0], call.gradient());
}

}  // namespace niti::portable
