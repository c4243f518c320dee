#ifndef NITI_CORE_BACKEND_CPU_CPU_CONVOLUTION_H_
#define NITI_CORE_BACKEND_CPU_CPU_CONVOLUTION_H_

#include <memory>

#include "core/backend/backend.h"
#include "core/backend/cpu/blocking.h"
#include "core/backend/cpu/epilogue_runner.h"

namespace niti::cpu {

// Chooses the method of each of a convolution's three products.
class CpuConvolution : public Convolution {
 public:
  CpuConvolution(Context& context, EpilogueRunner& epilogues, const ConvPlan& plan);

  // These are ready to fill, until the next product on the same back end begins.
  const Producer& BeginForward(const Tensor& input, const Parameter& weights);
  const Producer& BeginInputGradient(const Tensor& output_gradient, const Parameter& weights);

  void Forward(const Tensor& input, const Parameter& weights, const Parameter* bias,
               const Accumulators& output) override {
    epilogues_.Store(BeginForward(input, weights), bias, output);
  }
  void InputGradient(const Tensor& output_gradient, const Parameter& weights,
                     const Accumulators& output) override {
    epilogues_.Store(BeginInputGradient(output_gradient, weights), nullptr, output);
  }
  void WeightGradient(const Tensor& input, const Tensor& output_gradient,
                      const Gradient& output) override {
    weight_gradient_->Run(input, output_gradient, output);
  }

 private:
  EpilogueRunner& epilogues_;
  std::unique_ptr<ConvProducer> forward_;
  // Winograd's method pays only from some batch on, and a prediction may be of one sample.
  std::unique_ptr<ConvProducer> forward_of_few_;
  int few_ = 0;
  std::unique_ptr<ConvProducer> input_gradient_;
  std::unique_ptr<WeightGradientKernel> weight_gradient_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_CPU_CONVOLUTION_H_
