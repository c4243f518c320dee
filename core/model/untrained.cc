#include "core/model/untrained.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <span>

#include "core/model/quantise.h"
#include "core/ops/operator.h"

namespace niti {
namespace {

// Chance passes this many standard deviations too rarely to matter, even among hundreds of layers.
constexpr double kEvidence = 6;
// With fewer weights, training may leave too little likeness between filters to be seen.
constexpr int64_t kSmallNetwork = 20'000;

// One imported layer with weights.
class LayerSigns {
 public:
  LayerSigns(const Model& model, const LayerInfo& layer)
      : layer_(layer),
        values_(model.weights.of(model.architecture.tensors()[layer.weights])),
        exponent_(model.weights.exponents[layer.weights]),
        rows_(layer.conv.fan_in()),
        filters_(layer.conv.filters) {}

  // Whether the weights are uniform within 1 / sqrt(fan-in), which is PyTorch's default.
  bool HasDefaultSpread() const {
    double largest = 0;
    double squares = 0;
    for (int64_t i = 0; i < std::ssize(values_); ++i) {
      const double weight = std::ldexp(values_[i] * layer_.scales.multipliers[i % filters_],
                                       exponent_ - kMultiplierBits);
      largest = std::max(largest, weight * weight);
      squares += weight * weight;
    }
    const auto size = static_cast<double>(values_.size());
    // A transposed convolution's bound comes from its filters.
    return std::ranges::any_of(std::array{rows_, layer_.conv.fan_out()}, [&](int64_t fan) {
      const double share = 3 * squares / size * static_cast<double>(fan);
      return largest * static_cast<double>(fan) < 1.03 &&
             std::abs(share - 1) < 0.01 + 4 / std::sqrt(size);
    });
  }

  // Other initialisers make the biases zero, or all one number.
  bool HasEqualBiases() const {
    const std::vector<int32_t>& offsets = layer_.scales.offsets;
    return std::ranges::adjacent_find(offsets, std::not_equal_to()) == offsets.end();
  }

  // How much more alike its filters are than random ones, in standard deviations of what chance
  // gives. It is the sum of the squared cosines between them, so their scales play no part.
  double Likeness() const {
    const int64_t rows = std::min<int64_t>(rows_, 2048);
    const int64_t filters = std::min<int64_t>(filters_, 64);
    if (rows < 2 || filters < 2) return 0;
    const auto dot = [&](int64_t a, int64_t b) {
      int64_t sum = 0;
      for (int64_t i = 0; i < rows * filters_; i += filters_)
        sum += int64_t{values_[i + a]} * values_[i + b];
      return static_cast<double>(sum);
    };
    std::vector<double> squares(filters);
    double total = 0;
    for (int64_t a = 0; a < filters; ++a) {
      squares[a] = std::max(dot(a, a), 1.0);
      for (int64_t b = 0; b < a; ++b) {
        const double product = dot(a, b);
        total += product * product / (squares[a] * squares[b]);
      }
    }
    const auto n = static_cast<double>(rows);
    const auto pairs = static_cast<double>(filters * (filters - 1)) / 2;
    return (total * n - pairs) / std::sqrt(pairs * 2 * (n - 1) / (n + 2));
  }

 private:
  const LayerInfo& layer_;
  std::span<const int8_t> values_;
  int exponent_;
  int64_t rows_;
  int64_t filters_;
};

}  // namespace

bool LooksUntrained(const Model& model) {
  const Architecture& architecture = model.architecture;
  double total = 0;
  double count = 0;
  for (const LayerInfo& layer : architecture.layers()) {
    if (layer.weights < 0) continue;
    if (layer.scales.empty()) return false;
    // A batch norm that stands alone has only gains, which its statistics decide.
    if (layer.conv.fan_in() == 1 && layer.conv.groups > 1) continue;
    const LayerSigns signs(model, layer);
    const bool is_last = &layer == &architecture.layers()[architecture.tensors().back().layer];
    // Folded batch norm changes the other layers' spreads and biases.
    if ((is_last || architecture.parameters() < kSmallNetwork) && !signs.HasEqualBiases() &&
        !signs.HasDefaultSpread())
      return false;
    const double likeness = signs.Likeness();
    if (likeness > 2 * kEvidence) return false;
    total += likeness;
    ++count;
  }
  return count > 0 && total < kEvidence * std::sqrt(count);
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
