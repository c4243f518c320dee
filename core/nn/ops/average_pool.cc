// A depthwise convolution whose weights are 1, and a multiplier. Padding counts as zeros.

#include "core/nn/ops/operations.h"

namespace niti {
namespace {

class AvgPoolLayer : public BufferedLayer {
 public:
  AvgPoolLayer(Workspace& workspace, const Step& step)
      : BufferedLayer(workspace, step),
        convolution_(backend().Plan({info().product(), workspace.recipe.batch,
                                     step.non_negative_input, false, step.wants_error})) {
    const int64_t size = info().product().weights();
    ones_ = {workspace.arena.Copy(std::vector<int8_t>(size, 1)), nullptr, size};
    const int places = info().window.places();
    const int bits = kMultiplierBits + BitWidth(places) - 1;
    const std::vector<int32_t> share(info().output.channels, ((1 << bits) + places / 2) / places);
    share_ = {.multipliers = workspace.arena.Copy(share),
              .multiplier_exponent = -bits,
              .plans = workspace.plans};
    SetScaling(share_);
  }

  Tensor Forward(std::span<const Tensor> inputs) override {
    const Accumulators sums = Scratch(info().output, inputs[0].batch);
    convolution_->Forward(inputs[0], ones_, nullptr, sums);
    return NarrowOutput(sums);
  }

  Tensor Backward(const Tensor& error) override {
    const Accumulators sums = Scratch(info().input, error.batch);
    convolution_->InputGradient({error.data, error.exponents, info().output, error.batch}, ones_,
                                sums);
    backend().Scale(sums, share_);
    return NarrowError(sums);
  }

 private:
  std::unique_ptr<Convolution> convolution_;
  Parameter ones_;
  Scaling share_;
};

}  // namespace

void FitAvgPool(Fitting& fitting) {
  fitting.layer.groups = fitting.layer.input.channels;
  fitting.Slide(fitting.layer.input.channels);
  if (fitting.layer.product().fan_in() > kMaxFan)
    fitting.Refuse(Concat("would sum more than ", kMaxFan, " values"));
}

std::unique_ptr<Layer> BuildAvgPool(Workspace& workspace, const Step& step) {
  return std::make_unique<AvgPoolLayer>(workspace, step);
}

}  // namespace niti
