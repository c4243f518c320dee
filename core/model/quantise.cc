#include "core/model/quantise.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <span>
#include <utility>

#include "core/arith/scaling.h"
#include "core/base/error.h"
#include "core/model/model_spec.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

constexpr double kLargestWeight = 112;  // leaves room to grow

// The least exponent at which the magnitude is at most `limit`.
int ExponentToFit(double magnitude, double limit) {
  if (!(magnitude < 0x1p60)) throw InputError("a weight is NaN, infinite or huge");
  int exponent = -kMaxWeightExponent;
  if (magnitude > 0 && std::frexp(magnitude / limit, &exponent) == 0.5) --exponent;
  return std::max(exponent, -kMaxWeightExponent);
}

double Larger(double largest, double value) {
  return std::isnan(value) ? HUGE_VAL : std::max(largest, std::abs(value));
}

// Rounds some weights the other way, the nearest to a half first, until the errors of those at
// `first`, `first + stride` and so on nearly cancel. Inputs share their sign after a ReLU, and
// neighbouring pixels are alike, so the sum of the errors matters most. From Guo and others,
// "SQuant", 2022.
void CancelErrors(const std::vector<double>& exact, size_t first, size_t stride,
                  std::vector<int8_t>& values) {
  double total = 0;
  for (size_t i = first; i < exact.size(); i += stride) total += values[i] - exact[i];
  const int sign = total > 0 ? 1 : -1;
  const int64_t flips = std::llround(std::abs(total));
  if (flips == 0) return;
  std::vector<std::pair<double, size_t>> costs;
  for (size_t i = first; i < exact.size(); i += stride)
    costs.emplace_back(sign * (exact[i] - values[i]), i);
  std::ranges::partial_sort(costs, costs.begin() + flips);
  for (const auto& [cost, i] : std::span(costs).first(flips))
    values[i] = static_cast<int8_t>(values[i] - sign);
}

// Returns the weights' exponent. `places` is the size of the window.
int RoundLayer(const FloatLayer& layer, size_t places, ChannelScales& scales,
               std::vector<int8_t>& values) {
  const size_t filters = layer.bias.size();
  std::vector<double> units(filters);
  for (size_t i = 0; i < layer.weights.size(); ++i)
    units[i % filters] = Larger(units[i % filters], layer.weights[i]);
  const int exponent = ExponentToFit(std::ranges::max(units), kLargestWeight);
  scales = {};
  for (double& unit : units) {
    const double exact = std::ldexp(unit / kLargestWeight, kMultiplierBits - exponent);
    scales.multipliers.push_back(std::clamp<int32_t>(std::ceil(exact), 1, kUnitMultiplier));
    unit = std::ldexp(scales.multipliers.back(), exponent - kMultiplierBits);
  }
  std::vector<double> exact = layer.weights;
  for (size_t i = 0; i < exact.size(); ++i) {
    exact[i] /= units[i % filters];
    values.push_back(static_cast<int8_t>(std::lround(exact[i])));
  }
  for (const size_t stride : {exact.size() / places, filters}) {
    for (size_t first = 0; first < stride; ++first) CancelErrors(exact, first, stride, values);
  }
  SetOffsets(layer.bias, scales);
  return exponent;
}

std::vector<double> NumbersIn(const Model& model, const LayerInfo& layer, int tensor) {
  const std::span<const int8_t> values = model.weights.of(model.architecture.tensors()[tensor]);
  const std::vector<double> units = UnitsOf(model, layer, tensor);
  std::vector<double> numbers(values.size());
  for (size_t i = 0; i < numbers.size(); ++i) numbers[i] = values[i] * units[i % units.size()];
  return numbers;
}

}  // namespace

void SetOffsets(const std::vector<double>& biases, ChannelScales& scales) {
  double largest = 0;
  for (const double bias : biases) largest = Larger(largest, bias);
  scales.offsets.clear();
  scales.offset_exponent = largest == 0 ? 0 : ExponentToFit(largest, kMaxOffset);
  if (largest == 0) return;
  for (const double bias : biases) {
    scales.offsets.push_back(
        static_cast<int32_t>(std::lround(std::ldexp(bias, -scales.offset_exponent))));
  }
}

std::vector<LayerSpec*> LayersWithWeights(ModelSpec& model) {
  std::vector<LayerSpec*> weighted;
  ForEachLayer(model.layers, [&](LayerSpec& layer) {
    if (layer.op->has_weights) weighted.push_back(&layer);
  });
  return weighted;
}

void FloatLayer::Follow(const std::vector<double>& gains, const std::vector<double>& shifts) {
  for (size_t i = 0; i < weights.size(); ++i) weights[i] *= gains[i % gains.size()];
  for (size_t i = 0; i < bias.size(); ++i) bias[i] = bias[i] * gains[i] + shifts[i];
}

void NormaliseWith(const std::vector<double>& means, const std::vector<double>& variances,
                   double epsilon, std::vector<double>& gains, std::vector<double>& shifts) {
  for (size_t c = 0; c < gains.size(); ++c) {
    gains[c] /= std::sqrt(variances[c] + epsilon);
    shifts[c] -= gains[c] * means[c];
  }
}

void ForgetLastLayer(ModelSpec& model) {
  LayerSpec& last = *LayersWithWeights(model).back();
  last.outputs = 0;
  last.scales = {};
}

Quantised Quantise(ModelSpec model, const std::vector<FloatLayer>& layers, const Shape& input,
                   int outputs, const Objective& objective) {
  model.centred = false;
  const std::vector<LayerSpec*> weighted = LayersWithWeights(model);
  std::vector<std::vector<int8_t>> values(layers.size());
  std::vector<int> exponents(layers.size());
  for (size_t i = 0; i < layers.size(); ++i) {
    // The offsets hold the file's biases. Only the last layer has one that trains.
    weighted[i]->bias = i + 1 == layers.size();
    if (!layers[i].weights.empty())
      exponents[i] =
          RoundLayer(layers[i], weighted[i]->window.places(), weighted[i]->scales, values[i]);
  }
  // What cannot be read back from a model file is refused now.
  Quantised result{{ModelSpecFromJson(ToJson(model), "its graph"), input, outputs, objective}};
  result.weights = InitialWeights(result.architecture, {}, 0);
  size_t i = 0;
  for (const LayerInfo& layer : result.architecture.layers()) {
    if (layer.weights < 0) continue;
    if (!layer.scales.empty()) {
      std::ranges::copy(values[i],
                        result.weights.of(result.architecture.tensors()[layer.weights]).begin());
      result.weights.exponents[layer.weights] = exponents[i];
    }
    ++i;
  }
  if (layers.back().weights.empty()) ZeroLastLayer(result.architecture, result.weights);
  return result;
}

Model Quantise(const FloatModel& model, const std::string& source) {
  const Schema& schema = model.schema;
  try {
    auto [architecture, weights] = Quantise(model.spec, model.layers, schema.shape,
                                            schema.Outputs(), schema.task().objective());
    return {std::move(architecture), schema, std::move(weights)};
  } catch (const InputError& error) {
    throw InputError(source, ": ", error.what());
  }
}

std::vector<double> UnitsOf(const Model& model, const LayerInfo& layer, int tensor) {
  std::vector<double> units(layer.scales.multipliers.begin(), layer.scales.multipliers.end());
  units.resize(layer.output.channels, kUnitMultiplier);
  for (double& unit : units)
    unit = std::ldexp(unit, model.weights.exponents[tensor] - kMultiplierBits);
  return units;
}

std::vector<double> BiasesOf(const Model& model, const LayerInfo& layer) {
  std::vector<double> biases = layer.bias < 0 ? std::vector<double>(layer.output.channels)
                                              : NumbersIn(model, layer, layer.bias);
  for (size_t i = 0; i < layer.scales.offsets.size(); ++i)
    biases[i] += std::ldexp(layer.scales.offsets[i], layer.scales.offset_exponent);
  return biases;
}

FloatLayer Dequantised(const Model& model, const LayerInfo& layer) {
  return {NumbersIn(model, layer, layer.weights), BiasesOf(model, layer)};
}

std::vector<FloatLayer> Dequantised(const Model& model) {
  std::vector<FloatLayer> floats;
  for (const LayerInfo& layer : model.architecture.layers()) {
    if (layer.weights >= 0) floats.push_back(Dequantised(model, layer));
  }
  return floats;
}

}  // namespace niti
