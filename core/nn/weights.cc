#include "core/nn/weights.h"

#include <algorithm>
#include <cstdlib>

#include "core/arith/random.h"
#include "core/base/error.h"
#include "core/ops/operator.h"

namespace niti {
namespace {

constexpr int kBiasExponent = -6;

// Uniform values are drawn from [-amplitude, amplitude].
struct Spread {
  int amplitude;
  int exponent;
};

Spread PaperSpread(const ConvShape& shape) {
  int t = 0;
  while ((int64_t{6} << (2 * t + 2)) <= shape.fan_in() + shape.fan_out()) ++t;
  return {127, -7 - t};
}

// He's bound, sqrt(6 / fan-in), in units that leave the weights room to grow.
Spread TunedSpread(const ConvShape& shape) {
  constexpr int kLeast = 32;
  for (int bits = 0;; ++bits) {
    const auto amplitude = static_cast<int>(FloorSqrt((int64_t{6} << (2 * bits)) / shape.fan_in()));
    if (amplitude >= kLeast) return {amplitude, -bits};
  }
}

// The sum of twelve random bytes, less its mean: close to normal, with a deviation of 256.
int32_t Normal(RandomKey key, uint32_t index) {
  int32_t sum = -6 * 255;
  for (uint32_t word = 0; word < 3; ++word) {
    const uint32_t bits = key.Bits(index * 3 + word);
    for (int shift = 0; shift < 32; shift += 8) sum += static_cast<int32_t>(bits >> shift & 0xFF);
  }
  return sum;
}

int Initialise(std::span<int8_t> values, Spread spread, const Recipe& recipe, RandomKey key) {
  if (recipe.initialisation == Initialisation::kUniform) {
    for (uint32_t i = 0; i < values.size(); ++i) {
      values[i] = static_cast<int8_t>(static_cast<int>(key.Below(i, 2 * spread.amplitude + 1)) -
                                      spread.amplitude);
    }
    return spread.exponent;
  }
  // The uniform values' deviation (148 / 256 is 1 / sqrt(3)). The paper's full-range weights need
  // one more bit for the tails.
  const int coarser = recipe.paper ? 1 : 0;
  for (uint32_t i = 0; i < values.size(); ++i) {
    values[i] = SaturateToInt8(
        RoundingShift(Normal(key, i) * spread.amplitude * 148, 16 + coarser, Rounding::kNearest));
  }
  return spread.exponent + coarser;
}

// Each weight in turn gives up its share of what is left of its filter's sum.
void CentreFilters(std::span<int8_t> values, int64_t filters) {
  for (int64_t filter = 0; filter < filters; ++filter) {
    int64_t sum = 0;
    for (int64_t i = filter; i < std::ssize(values); i += filters) sum += values[i];
    for (int64_t left = std::ssize(values) / filters, i = filter; left > 0; --left, i += filters) {
      const int64_t share = sum / left;
      sum -= share;
      values[i] = SaturateToInt8(static_cast<int32_t>(values[i] - share));
    }
  }
}

}  // namespace

Weights InitialWeights(const Architecture& architecture, const Recipe& recipe, uint64_t seed) {
  Weights weights{std::vector<int8_t>(architecture.parameters()), {}};
  for (const TensorInfo& tensor : architecture.tensors()) {
    const LayerInfo& layer = architecture.layers()[tensor.layer];
    const auto index = static_cast<int>(weights.exponents.size());
    if (index == layer.bias) {
      weights.exponents.push_back(kBiasExponent);
      continue;
    }
    if (layer.op->has_gains) {
      std::ranges::fill(weights.of(tensor), 1 << -kBiasExponent);
      weights.exponents.push_back(kBiasExponent);
      continue;
    }
    Spread spread = recipe.paper ? PaperSpread(layer.conv) : TunedSpread(layer.conv);
    // Without normalisation layers, blocks must start close to the identity, and outputs small.
    const bool last = tensor.layer == architecture.tensors().back().layer;
    if (!recipe.paper && (tensor.ends_branch || last)) spread.amplitude /= 4;
    weights.exponents.push_back(Initialise(weights.of(tensor), spread, recipe,
                                           SeedKey(seed).With(Purpose::kInitialise, index)));
    if (layer.centred) CentreFilters(weights.of(tensor), layer.output.channels);
  }
  return weights;
}

void ZeroLastLayer(const Architecture& architecture, Weights& weights) {
  const LayerInfo& last = architecture.layers()[architecture.tensors().back().layer];
  std::ranges::fill(weights.of(architecture.tensors()[last.weights]), 0);
  weights.exponents[last.weights] = TunedSpread(last.conv).exponent + 1;
}

void CheckWeights(const Architecture& architecture, const Weights& weights) {
  if (std::ssize(weights.values) != architecture.parameters() ||
      weights.exponents.size() != architecture.tensors().size()) {
    throw InputError("the weights do not fit model '", architecture.model().name, "'");
  }
  if (std::ranges::find(weights.values, -128) != weights.values.end())
    throw InputError("a weight is -128, outside [-127, 127]");
  for (const int32_t exponent : weights.exponents) {
    if (exponent < -kMaxWeightExponent || exponent > kMaxWeightExponent) {
      throw InputError("a tensor's exponent is ", exponent, ", beyond +-", kMaxWeightExponent);
    }
  }
}

int64_t CountSaturated(std::span<const int8_t> values) {
  return std::ranges::count(values, 127) + std::ranges::count(values, -127);
}

}  // namespace niti
