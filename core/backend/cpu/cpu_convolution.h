#ifndef NITI_CORE_BACKEND_CPU_CPU_CONVOLUTION_H_
#define NITI_CORE_BACKEND_CPU_CPU_CONVOLUTION_H_

#include <memory>

#include "core/backend/backend.h"
#include "core/backend/cpu/blocking.h"
#include "core/backend/cpu/finisher.h"

namespace niti::cpu {

// Chooses the method of each of a convolution's three products.
class CpuConvolution : public Convolution {
 public:
  CpuConvolution(Context& context, Finisher& finisher, const ConvPlan& plan);

  // These are ready to fill, until the next product on the same back end begins.
  const Filler& BeginForward(const Tensor& input, const Parameter& weights);
  const Filler& BeginInputGradient(const Tensor& error, const Parameter& weights);

  void Forward(const Tensor& input, const Parameter& weights, const Parameter* bias,
               const Sums& output) override {
    finisher_.Store(BeginForward(input, weights), bias, output);
  }
  void InputGradient(const Tensor& error, const Parameter& weights, const Sums& output) override {
    finisher_.Store(BeginInputGradient(error, weights), nullptr, output);
  }
  void WeightGradient(const Tensor& input, const Tensor& error, const Gradient& output) override {
    weight_gradient_->Run(input, error, output);
  }

 private:
  Finisher& finisher_;
  std::unique_ptr<ProductFiller> forward_;
  // Winograd's method pays only from some batch on, and a prediction may be of one sample.
  std::unique_ptr<ProductFiller> forward_of_few_;
  int few_ = 0;
  std::unique_ptr<ProductFiller> input_gradient_;
  std::unique_ptr<WeightGradientProduct> weight_gradient_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_CPU_CONVOLUTION_H_
