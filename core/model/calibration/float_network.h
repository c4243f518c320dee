#ifndef NITI_CORE_MODEL_CALIBRATION_FLOAT_NETWORK_H_
#define NITI_CORE_MODEL_CALIBRATION_FLOAT_NETWORK_H_

#include <functional>
#include <map>
#include <span>
#include <vector>

#include "core/model/calibration/float_convolution.h"
#include "core/nn/architecture.h"

namespace niti {

// Predicts with a network before it is rounded, which is what calibration aims for. It uses only
// operations that IEEE 754 defines exactly, in a fixed order, so every machine gets the same bits.
class FloatNetwork {
 public:
  // `convolved` is the input of the layer's convolution, and is empty if it has no weights. Later
  // layers see any change to the output.
  using Observe =
      std::function<void(int layer, std::span<const float> convolved, std::span<float> output)>;

  // `weighted` has one for each layer with weights. The architecture must outlive this.
  FloatNetwork(const Architecture& architecture, const std::vector<FloatLayer>& weighted);

  // The last layer's output for one sample. Throws InputError for a type of layer that it lacks.
  std::vector<float> Run(std::vector<float> sample, const Observe& observe) const;

 private:
  const std::vector<LayerInfo>& layers_;
  std::map<int, FloatConvolution> convolutions_;  // by layer
};

}  // namespace niti

#endif  // NITI_CORE_MODEL_CALIBRATION_FLOAT_NETWORK_H_
