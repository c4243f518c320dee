#include "core/model/untrained.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/model/quantise.h"
#include "core/model/target_scaling.h"
#include "core/ops/operator.h"

namespace niti {
namespace {

// Chance passes this many standard deviations too rarely to matter, even among hundreds of layers.
constexpr double kEvidence = 6;
// With fewer weights, training may leave too little correlation between filters to be seen.
constexpr int64_t kSmallNetwork = 20'000;
// With fewer, no test tells trained weights from random ones.
constexpr int64_t kFewestWeights = 32;

// Whether the weights are uniform within 1 / sqrt(fan-in), which is PyTorch's default.
bool HasDefaultSpread(const FloatLayer& layer, const ConvShape& conv) {
  double largest = 0;
  double squares = 0;
  for (const double weight : layer.weights) {
    largest = std::max(largest, weight * weight);
    squares += weight * weight;
  }
  const auto size = static_cast<double>(layer.weights.size());
  // A transposed convolution's bound comes from its filters.
  return std::ranges::any_of(std::array{conv.fan_in(), conv.fan_out()}, [&](int64_t fan) {
    const double share = 3 * squares / size * static_cast<double>(fan);
    return largest * static_cast<double>(fan) < 1.03 &&
           std::abs(share - 1) < 0.01 + 4 / std::sqrt(size);
  });
}

// Other initialisers make the biases zero, or all one number.
bool HasInitialBiases(const FloatLayer& layer) {
  const std::vector<double>& bias = layer.bias;
  return std::ranges::count(bias, bias.size() > 1 ? bias.front() : 0) == std::ssize(bias);
}

// How much more its filters correlate than random ones, in standard deviations of what chance
// gives. It is the sum of the squared cosines between them, so their scales play no part.
double FilterCorrelation(const FloatLayer& layer) {
  const int64_t stride = std::ssize(layer.bias);
  const int64_t rows = std::min<int64_t>(std::ssize(layer.weights) / stride, 2048);
  const int64_t filters = std::min<int64_t>(stride, 64);
  if (rows < 2 || filters < 2) return 0;
  const auto dot = [&](int64_t a, int64_t b) {
    double sum = 0;
    for (int64_t i = 0; i < rows * stride; i += stride)
      sum += layer.weights[i + a] * layer.weights[i + b];
    return sum;
  };
  std::vector<double> squares(filters);
  double total = 0;
  for (int64_t a = 0; a < filters; ++a) {
    squares[a] = dot(a, a);
    for (int64_t b = 0; b < a; ++b) {
      const double product = dot(a, b);
      if (product != 0) total += product * product / (squares[a] * squares[b]);
    }
  }
  const auto n = static_cast<double>(rows);
  const auto pairs = static_cast<double>(filters * (filters - 1)) / 2;
  return (total * n - pairs) / std::sqrt(pairs * 2 * (n - 1) / (n + 2));
}

// One for each layer with weights, as the network's own file had them.
std::vector<FloatLayer> LayersBeforeImport(const Model& model) {
  std::vector<FloatLayer> floats;
  for (const LayerInfo& layer : model.architecture.layers()) {
    if (layer.weights >= 0) floats.push_back(Dequantised(model, layer));
  }
  FoldTargetScaling(model.architecture, model.schema, floats);
  if (std::ranges::any_of(model.schema.signature.outputs, &OutputTensor::is_log_odds)) {
    for (std::vector<double>* values : {&floats.back().weights, &floats.back().bias}) {
      for (size_t i = 0; i < values->size() / 2; ++i)
        (*values)[i] = (*values)[2 * i + 1] - (*values)[2 * i];
      values->resize(values->size() / 2);
    }
  }
  return floats;
}

}  // namespace

bool LooksUntrained(const Model& model) {
  const Architecture& architecture = model.architecture;
  const auto is_nitis = [](const LayerInfo& layer) {
    return layer.weights >= 0 && layer.scales.empty();
  };
  if (std::ranges::any_of(architecture.layers(), is_nitis)) return false;
  const std::vector<FloatLayer> floats = LayersBeforeImport(model);
  auto next = floats.begin();
  int64_t tested = 0;  // weights in which training would have shown
  double total = 0;
  double count = 0;
  for (const LayerInfo& layer : architecture.layers()) {
    if (layer.weights < 0) continue;
    const FloatLayer& own = *next++;
    // A batch norm that stands alone has only gains, which its statistics decide.
    if (layer.conv.fan_in() == 1 && layer.conv.groups > 1) continue;
    const bool is_default = HasDefaultSpread(own, layer.conv);
    // Folded batch norm changes the other layers' spreads and biases.
    if ((next == floats.end() || architecture.parameters() < kSmallNetwork) && !is_default &&
        !HasInitialBiases(own))
      return false;
    const double correlation = FilterCorrelation(own);
    if (correlation > 2 * kEvidence) return false;
    if (is_default || std::min<int64_t>(layer.conv.fan_in(), std::ssize(own.bias)) >= 12)
      tested += std::ssize(own.weights);
    total += correlation;
    ++count;
  }
  return tested >= kFewestWeights && total < kEvidence * std::sqrt(count);
}

ModelSpec ForTrainingFromScratch(ModelSpec spec, const Shape& input) {
  for (LayerSpec* layer : LayersWithWeights(spec)) {
    layer->scales = {};
    layer->bias = true;
  }
  spec.numerics = kNumericsV2;
  spec.centred = std::min(input.height, input.width) > 1;
  return spec;
}

}  // namespace niti
