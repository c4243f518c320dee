#include "core/model/calibration/bias_correction.h"

#include <cmath>
#include <span>
#include <utility>

#include "core/arith/scaling.h"
#include "core/model/calibration/for_each_weight.h"

namespace niti {

void CorrectBiases(const std::vector<FloatLayer>& weighted, const FloatStatistics& statistics,
                   const OutputScales& scales, Model& model) {
  const Architecture& architecture = model.architecture;
  ModelSpec spec = architecture.model();
  const std::vector<LayerSpec*> specs = LayersWithWeights(spec);
  for (size_t i = 0, n = 0; i < architecture.layers().size(); ++i) {
    const LayerInfo& layer = architecture.layers()[i];
    if (layer.weights < 0) continue;
    const std::span<const int8_t> rounded = model.weights.of(architecture.tensors()[layer.weights]);
    const double unit = std::ldexp(1.0, model.weights.exponents[layer.weights] - kMultiplierBits);
    const std::vector<double>& means = statistics.layers[i].mean_window;
    const int input = layer.inputs.front();
    std::vector<double> biases = weighted[n].bias;
    ForEachWeight(layer, [&](int64_t index, int f, int64_t tap, int64_t channel) {
      const double error =
          unit * rounded[index] * layer.scales.multipliers[f] - weighted[n].weights[index];
      biases[f] -= error * means[tap] * (input == kNetworkInput ? 1 : scales[input][channel]);
    });
    SetOffsets(biases, specs[n++]->scales);
  }
  model.architecture = FitTo(model.schema, std::move(spec));
}

}  // namespace niti
