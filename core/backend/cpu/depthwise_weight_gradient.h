#ifndef NITI_CORE_BACKEND_CPU_DEPTHWISE_WEIGHT_GRADIENT_H_
#define NITI_CORE_BACKEND_CPU_DEPTHWISE_WEIGHT_GRADIENT_H_

#include <cstdint>
#include <vector>

#include "core/backend/cpu/blocking.h"

namespace niti::cpu {

// The weight gradient of a depthwise convolution. As in ConvWeightGradient, a group is one value of
// each of four samples. They are woven a line at a time, into a ring of as many as the window has.
class DepthwiseWeightGradient : public WeightGradientKernel {
 public:
  // Whether a line's sums fit int32.
  static bool Suits(const ConvShape& shape) {
    return int64_t{shape.output().width} * kGroup <= kMaxInt32Terms;
  }

  DepthwiseWeightGradient(Context& context, const ConvPlan& plan);

  void Run(const Tensor& input, const Tensor& output_gradient, const Gradient& output) override;

 private:
  // Weaves a line of the quad that starts at sample `first`. Outside the image it is zero.
  void WeaveLine(const Tensor& tensor, int first, int y, int offset, int8_t* to) const;
  void SumBand(const Tensor& input, const Tensor& output_gradient, const Block& block,
               int thread) const;

  Context& context_;
  ConvShape shape_;
  Signs signs_;
  int lines_;  // in a band
  int64_t line_bytes_;
  int64_t row_;  // of a thread's sums: the channels, in whole vectors
  std::vector<int8_t> zeros_;
};

}  // namespace niti::cpu

#endif  // NITI_CORE_BACKEND_CPU_DEPTHWISE_WEIGHT_GRADIENT_H_
