// A convolution in groups. Its products are too thin for a GEMM, so each thread makes one sum.

#include "core/backend/cuda/context.h"
#include "core/backend/cuda/layer_kernels.h"

namespace niti::cuda {
namespace {

// A row for each sample, and a column for each output.
struct GroupedForward {
  ConvShape shape;
  Tensor input;
  Parameter weights;
  Parameter bias;
  Sums output;

  __device__ void operator()(uint32_t n, uint32_t i) const {
    const int64_t filter = i % shape.filters;
    const int64_t depth = shape.group_inputs();
    const int exponent = input.exponents[n] + weights.exponent;
    int32_t sum = bias.data == nullptr ? 0 : Align(bias.data[filter], bias.exponent - exponent);
    for (int tap = 0; tap < shape.window.places(); ++tap) {
      const int64_t pixel = shape.window.Source(shape.input, output.shape, i / shape.filters, tap);
      if (pixel < 0) continue;
      const int8_t* x =
          input.sample(n) + pixel * shape.input.channels + filter / shape.group_filters() * depth;
      for (int c = 0; c < depth; ++c)
        sum += x[c] * weights.data[(tap * depth + c) * shape.filters + filter];
    }
    PutSum(output, n, i, sum, exponent);
  }
};

// A row for each sample, and a column for each input.
struct GroupedInputGradient {
  ConvShape shape;
  Tensor error;
  Parameter weights;
  Sums output;

  __device__ void operator()(uint32_t n, uint32_t i) const {
    const int64_t depth = shape.group_inputs();
    const int64_t channel = i % shape.input.channels;
    const int64_t first = channel / depth * shape.group_filters();
    int32_t sum = 0;
    ForEachCover(shape.window, shape.input, error.shape, i / shape.input.channels,
                 [&](int64_t pixel, int tap) {
                   const int8_t* e = error.sample(n) + pixel * shape.filters;
                   const int8_t* w = weights.data + (tap * depth + channel % depth) * shape.filters;
                   for (int64_t f = first; f < first + shape.group_filters(); ++f)
                     sum += e[f] * w[f];
                 });
    PutSum(output, n, i, sum, error.exponents[n] + weights.exponent);
  }
};

// A row for each sample, and a column for each weight.
struct GroupedWeightGradient {
  ConvShape shape;
  Tensor input;
  Tensor error;
  int64_t* totals;

  __device__ void operator()(uint32_t n, uint32_t i) const {
    const int64_t depth = shape.group_inputs();
    const int64_t filter = i % shape.filters;
    const int64_t channel = filter / shape.group_filters() * depth + i / shape.filters % depth;
    const auto tap = static_cast<int>(i / shape.filters / depth);
    int64_t sum = 0;
    for (int64_t out = 0; out < error.shape.pixels(); ++out) {
      const int64_t pixel = shape.window.Source(shape.input, error.shape, out, tap);
      if (pixel < 0) continue;
      sum += int64_t{input.sample(n)[pixel * shape.input.channels + channel]} *
             error.sample(n)[out * shape.filters + filter];
    }
    AddTo(&totals[i], sum);
  }
};

class GroupedConvolution : public Convolution {
 public:
  GroupedConvolution(Context& context, const ConvPlan& plan)
      : context_(context), shape_(plan.shape) {
    if (plan.weight_gradient) context.totals.Reserve(context.device, 8 * shape_.weights());
  }

  void Forward(const Tensor& input, const Parameter& weights, const Parameter* bias,
               const Sums& output) override {
    Fill(context_.device, output,
         GroupedForward{shape_, input, weights, bias == nullptr ? Parameter() : *bias, output});
  }

  void InputGradient(const Tensor& error, const Parameter& weights, const Sums& output) override {
    Fill(context_.device, output, GroupedInputGradient{shape_, error, weights, output});
  }

  void WeightGradient(const Tensor& input, const Tensor& error, const Gradient& output) override {
    auto* totals = context_.totals.get<int64_t>();
    context_.device.Zero(totals, 8 * shape_.weights());
    Launch(context_.device, input.batch, shape_.weights(),
           GroupedWeightGradient{shape_, input, error, totals});
    FinishTotals(context_, shape_.weights(), input.exponents, error.exponents, output);
  }

 private:
  Context& context_;
  ConvShape shape_;
};

}  // namespace

std::unique_ptr<Convolution> PlanGrouped(Context& context, const ConvPlan& plan) {
  return std::make_unique<GroupedConvolution>(context, plan);
}

}  // namespace niti::cuda
