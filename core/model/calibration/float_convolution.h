#ifndef NITI_CORE_MODEL_CALIBRATION_FLOAT_CONVOLUTION_H_
#define NITI_CORE_MODEL_CALIBRATION_FLOAT_CONVOLUTION_H_

#include <span>
#include <vector>

#include "core/base/geometry.h"
#include "core/model/quantise.h"

namespace niti {

// A convolution in floats. Each output adds its products in the order of its weights, whatever the
// width of the machine's vectors, so every machine gets the same bits.
class FloatConvolution {
 public:
  FloatConvolution(const ConvShape& shape, const FloatLayer& layer);

  std::vector<float> Run(std::span<const float> input) const;

 private:
  bool IsDepthwise() const { return shape_.group_inputs() == 1 && shape_.group_filters() == 1; }
  void AddDepthwise(std::span<const float> input, std::span<float> output) const;
  void AddGroup(int group, std::span<const float> input, std::span<float> output) const;

  ConvShape shape_;
  // Unless it is depthwise: [group][panel of filters][place and input channel][filter in the
  // panel].
  std::vector<float> weights_;
  std::vector<float> bias_;
};

}  // namespace niti

#endif  // NITI_CORE_MODEL_CALIBRATION_FLOAT_CONVOLUTION_H_
