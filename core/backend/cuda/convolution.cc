// A convolution's three products, each as a series of GEMMs over bounded chunks of patches.

#include "core/backend/cuda/gradient_gemm.h"
#include "core/backend/cuda/image_gemm.h"

namespace niti::cuda {
namespace {

class GemmConvolution : public CudaConvolution {
 public:
  GemmConvolution(Context& context, const ConvPlan& plan) : forward_(context, plan, false) {
    if (plan.input_gradient) backward_ = std::make_unique<ImageGemm>(context, plan, true);
    if (plan.weight_gradient) gradient_ = std::make_unique<GradientGemm>(context, plan);
  }

  void Forward(const Tensor& input, const Parameter& weights, const Parameter* bias,
               const Accumulators& output) override {
    forward_.Run(input, weights, bias, output);
  }

  void ForwardAndNarrow(const Tensor& input, const Parameter& weights, const Parameter* bias,
                        const Epilogue& epilogue) override {
    forward_.RunAndRequantize(input, weights, bias, epilogue);
  }

  void InputGradient(const Tensor& error, const Parameter& weights,
                     const Accumulators& output) override {
    backward_->Run(error, weights, nullptr, output);
  }

  void InputGradientAndNarrow(const Tensor& error, const Parameter& weights,
                              const Epilogue& epilogue) override {
    backward_->RunAndRequantize(error, weights, nullptr, epilogue);
  }

  void WeightGradient(const Tensor& input, const Tensor& error, const Gradient& output) override {
    gradient_->Run(input, error, output);
  }

 private:
  ImageGemm forward_;
  std::unique_ptr<ImageGemm> backward_;
  std::unique_ptr<GradientGemm> gradient_;
};

}  // namespace

std::unique_ptr<CudaConvolution> PlanConvolution(Context& context, const ConvPlan& plan) {
  return std::make_unique<GemmConvolution>(context, plan);
}

}  // namespace niti::cuda
