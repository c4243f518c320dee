// Convolutions and dense layers, with the clamp and the max-pool that may follow.

#include <algorithm>
#include <optional>
#include <utility>

#include "core/nn/ops/operations.h"

namespace niti {
namespace {

// A weight stands for more where its channel's multiplier is larger, so its step is divided by
// that. Channels far below the median are nearly dead, and would get huge steps.
Scaling StepScaling(const ChannelScales& scales, Arena& arena) {
  std::vector<int32_t> inverses = scales.multipliers;
  const auto middle = inverses.begin() + std::ssize(inverses) / 2;
  std::ranges::nth_element(inverses, middle);
  const int floor_bits = Max(0, BitWidth(*middle) - 2);
  std::ranges::transform(scales.multipliers, inverses.begin(), [&](int32_t multiplier) {
    return (kUnitMultiplier << floor_bits) / Max(multiplier, 1 << floor_bits);
  });
  return {.multipliers = arena.Copy(inverses),
          .multiplier_exponent = -floor_bits,
          .plans = arena.New<ScalePlan>(1)};
}

class ProductLayer : public BufferedLayer {
 public:
  ProductLayer(Workspace& workspace, const Step& step)
      : BufferedLayer(workspace, step, !step.shares_error),
        shape_(info().product()),
        trains_(info().weights >= workspace.first_trainable),
        convolution_(backend().Plan(
            {shape_, workspace.recipe.batch, step.non_negative_input, trains_, step.wants_error})) {
    if (step.pool >= 0) pooling_ = NewPooling(workspace.architecture.layers()[step.pool]);
    const ChannelScales& scales = info().scales;
    if (scales.empty()) return;
    SetScaling({.multipliers = workspace.arena.Copy(scales.multipliers),
                .offsets = scales.offsets.empty() ? nullptr : workspace.arena.Copy(scales.offsets),
                .offset_exponent = scales.offset_exponent});
    if (trains_) step_scaling_ = StepScaling(scales, workspace.arena);
  }

  Tensor Forward(std::span<const Tensor> inputs) override {
    input_ = {inputs[0].data, inputs[0].exponents, shape_.input, inputs[0].batch};
    const std::vector<Parameter>& parameters = workspace().parameters;
    const Parameter& weights = parameters[info().weights];
    const Parameter* bias = info().bias >= 0 ? &parameters[info().bias] : nullptr;
    const Epilogue epilogue = OutputEpilogue(input_.batch, pooling_ ? &*pooling_ : nullptr);
    if (is_last()) {
      convolution_->Forward(input_, weights, bias, epilogue.accumulators);
      return NarrowOutput(epilogue.accumulators, epilogue.pooling);
    }
    backend().ForwardAndNarrow(*convolution_, input_, weights, bias, epilogue);
    return epilogue.output;
  }

  Tensor Backward(const Tensor& error) override {
    const Tensor own = ProductError(error);
    if (info().bias >= 0) {
      backend().BiasGradient(own, workspace().gradient);
      Update(info().bias);
    }
    convolution_->WeightGradient(input_, own, workspace().gradient);
    const Tensor before = step().wants_error ? ErrorOfInput(Scaled(own)) : Tensor{};
    if (info().centred) backend().Centre(workspace().gradient, shape_.fan_in(), shape_.filters);
    Update(info().weights);
    return before;
  }

 private:
  // One of the two shared buffers, which does not hold `busy`.
  Tensor Beside(const Tensor& busy, const Shape& shape) const {
    const auto& [first, second] = workspace().errors;
    const Tensor& spare = busy.data == first.data ? second : first;
    return {spare.data, spare.exponents, shape, busy.batch};
  }

  // The error before the clamp and the pooling.
  Tensor ProductError(const Tensor& error) const {
    const Tensor spare = Beside(error, info().output);
    if (!pooling_) {
      const Tensor shaped{error.data, error.exponents, info().output, error.batch};
      return step().is_gated ? shaped : Masked(shaped, spare);
    }
    const int8_t* relu_output =
        step().limit == Activation::kRelu ? Output(error.batch).data : nullptr;
    backend().MaxPoolBackward(error, relu_output, *pooling_, spare);
    return spare;
  }

  // The error before the multipliers too.
  Tensor Scaled(const Tensor& error) const {
    if (!has_multipliers()) return error;
    Epilogue epilogue = ErrorEpilogue(Beside(error, info().output));
    epilogue.requantization.key = Key(Purpose::kScaledGradient);
    backend().WidenAndNarrow(error, {scaling().multipliers}, epilogue);
    return epilogue.output;
  }

  Tensor ErrorOfInput(const Tensor& error) const {
    const Tensor before =
        step().shares_error ? Beside(error, info().input) : ErrorBuffer(error.batch);
    Epilogue epilogue = ErrorEpilogue({before.data, before.exponents, shape_.input, before.batch});
    epilogue.relu_backward = step().input_limit;
    epilogue.relu_output = input_;
    backend().InputGradientAndNarrow(*convolution_, error, workspace().parameters[info().weights],
                                     epilogue);
    return before;
  }

  void Update(int tensor) const {
    const Gradient& gradient = workspace().gradient;
    const Parameter& parameter = workspace().parameters[tensor];
    UpdateRule rule = step_scaling_ ? workspace().pretrained_rule : workspace().rule;
    rule.key = workspace().key.With(Purpose::kUpdate, tensor);
    if (step_scaling_) {
      const Shape rows{1, static_cast<int>(parameter.size / shape_.filters), shape_.filters};
      backend().Scale({gradient.data, gradient.exponent, gradient.range, rows, 1}, *step_scaling_);
    }
    backend().Update(gradient, rule, parameter);
  }

  ConvShape shape_;
  bool trains_;
  std::unique_ptr<Convolution> convolution_;
  std::optional<Pooling> pooling_;
  std::optional<Scaling> step_scaling_;
  Tensor input_;
};

void CheckProduct(Fitting& fitting) {
  LayerInfo& layer = fitting.layer;
  layer.non_negative = false;
  const ConvShape product = layer.product();
  // The data has no mean to ignore, and a filter of one channel must be able to average it.
  layer.centred =
      fitting.model.centred && layer.inputs.front() != kNetworkInput && product.group_inputs() > 1;
  if (std::max(product.fan_in(), product.fan_out()) > kMaxFan)
    fitting.Refuse(Concat("would sum more than ", kMaxFan, " products"));
  for (const auto* list : {&layer.scales.multipliers, &layer.scales.offsets}) {
    if (!list->empty() && std::ssize(*list) != product.filters)
      fitting.Refuse(Concat("has scales for ", list->size(), " channels"));
  }
}

}  // namespace

void FitConv(Fitting& fitting) {
  LayerSpec& spec = fitting.spec;
  const int channels = fitting.layer.input.channels;
  if (spec.outputs == 0) spec.outputs = fitting.outputs;
  if (channels % spec.groups != 0 || spec.outputs % spec.groups != 0)
    fitting.Refuse(Concat("cannot part that and its filters into ", spec.groups, " groups"));
  fitting.layer.groups = spec.groups;
  fitting.Slide(spec.outputs);
  CheckProduct(fitting);
  fitting.weights = {spec.window.height, spec.window.width, channels / spec.groups, spec.outputs};
}

void FitDepthwise(Fitting& fitting) {
  fitting.spec.outputs = fitting.spec.groups = fitting.layer.input.channels;
  FitConv(fitting);
}

// It slides along the longer side, and covers the other.
void FitConv1d(Fitting& fitting) {
  const Shape& input = fitting.layer.input;
  const Window w = fitting.spec.window;
  fitting.spec.window =
      input.height > input.width
          ? Window{w.width, input.width, w.stride_x, 1, w.pad_x, 0, w.extra_x, 0}
          : Window{input.height, w.width, 1, w.stride_x, 0, w.pad_x, 0, w.extra_x};
  FitConv(fitting);
}

void FitDense(Fitting& fitting) {
  if (const int64_t share = std::exchange(fitting.spec.share, 0); share > 0) {
    const int64_t units = CeilDiv(fitting.data.size() * share, kMillion);
    fitting.spec.outputs =
        static_cast<int>(Clamp<int64_t>(fitting.layer.input.size() / 4, 1, units));
  }
  if (fitting.spec.outputs == 0) fitting.spec.outputs = fitting.outputs;
  fitting.layer.output = {1, 1, fitting.spec.outputs};
  CheckProduct(fitting);
  fitting.weights = {fitting.layer.input.size(), fitting.spec.outputs};
}

std::unique_ptr<Layer> BuildProduct(Workspace& workspace, const Step& step) {
  return std::make_unique<ProductLayer>(workspace, step);
}

}  // namespace niti
