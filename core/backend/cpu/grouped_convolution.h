#ifndef NITI_CORE_BACKEND_CPU_GROUPED_CONVOLUTION_H_
#define NITI_CORE_BACKEND_CPU_GROUPED_CONVOLUTION_H_

#include "core/backend/cpu/blocking.h"

// Convolutions in groups that are not depthwise, as plain loops over one sample at a time.

namespace niti::cpu {

class GroupedConv : public ConvProducer {
 public:
  GroupedConv(Context& context, const ConvPlan& plan, Direction direction);

  void Fill(const Block& block, int32_t* to, int thread) const override;

 private:
  void Pack(const int8_t* weights) override { weights_ = weights; }

  ConvShape shape_;
  Direction direction_;
  const int8_t* weights_ = nullptr;
};

class GroupedWeightGradient : public WeightGradientKernel {
 public:
  GroupedWeightGradient(Context& context, const ConvPlan& plan);

  void Run(const Tensor& input, const Tensor& output_gradient, const Gradient& output) override;

 private:
  Context& context_;
  ConvShape shape_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_GROUPED_CONVOLUTION_H_
