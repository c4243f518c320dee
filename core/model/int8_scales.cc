#include "core/model/int8_scales.h"

#include <algorithm>
#include <cmath>
#include <string_view>
#include <utility>

#include "core/model/quantise.h"
#include "core/nn/dataset.h"
#include "core/ops/operators.h"
#include "core/ops/resample.h"

namespace niti {
namespace {

struct Interval {
  double low = -HUGE_VAL;
  double high = HUGE_VAL;

  Interval Within(const Interval& outer) const {
    return {std::clamp(low, outer.low, outer.high), std::clamp(high, outer.low, outer.high)};
  }
};

// What a layer's outputs can be, and the inputs beyond which they hardly change.
struct Reach {
  Interval output;
  Interval input;
};

Reach ReachOf(const LayerInfo& layer) {
  const std::string_view name = layer.op->name;
  if (name == "relu") return {{0}, {0}};
  if (name == "relu6") return {{0, 6}, {0, 6}};
  if (name == "sigmoid") return {{0, 1}, {-7, 7}};
  if (name == "tanh") return {{-1, 1}, {-3.5, 3.5}};
  if (name == "hardswish") return {{-0.375}, {-3}};
  if (name == "silu") return {{-0.2785}, {-9}};
  if (name == "gelu") return {{-0.17}, {-4}};
  if (name == "hardsigmoid") {
    const double slope = AttributeOf(layer, 0);
    const double offset = AttributeOf(layer, 1);
    return {{0, 1}, {-offset / slope, (1 - offset) / slope}};
  }
  if (name != "clip") return {};
  const double most = AttributeOf(layer, 1);
  const Interval both{std::min(AttributeOf(layer, 0), most), most};
  return {both, both};
}

// Whether runtimes want its input's scale for its output.
bool KeepsScale(const LayerInfo& layer) {
  return layer.op == &ops::kMaxPool || layer.op == &ops::kReshape || ResamplingOf(layer);
}

}  // namespace

Int8Scale Int8Scale::Covering(double low, double high) {
  low = std::min(low, 0.0);
  high = std::max(high, 0.0);
  if (high == low) return {};
  const double scale = (high - low) / 255;
  return {static_cast<float>(scale), INT8_MIN - static_cast<int>(std::lround(low / scale))};
}

int Int8Scale::Quantised(double value) const {
  return static_cast<int>(
      std::clamp<double>(std::round(value / scale) + zero_point, INT8_MIN, INT8_MAX));
}

Int8Scales::Int8Scales(const Model& model) {
  const std::vector<LayerInfo>& layers = model.architecture.layers();
  const std::map<int, ActivationRange>& ranges = model.ranges.layers;
  const ActivationRange& input = ranges.at(kNetworkInput);
  scales_.push_back(model.schema.imported ? Int8Scale::Covering(input.low, input.high)
                                          : Int8Scale{std::ldexp(1.0F, kInputExponent)});
  for (int i = 0; i < std::ssize(layers); ++i) {
    const LayerInfo& layer = layers[i];
    const bool has_next =
        i + 1 < std::ssize(layers) && layer.readers == 1 && layers[i + 1].inputs == std::vector{i};
    passes_.push_back(!ranges.contains(i));
    clamps_.push_back(has_next && !ranges.contains(i + 1) ? layers[i + 1].op->activation
                                                          : Activation::kNone);
    const std::string_view name = layer.op->name;
    if (passes_.back() || KeepsScale(layer)) {
      scales_.push_back(of(layer.inputs.front()));
    } else if (name == "sigmoid" || name == "tanh") {
      scales_.push_back(name == "tanh" ? kTanhScale : kProbabilityScale);
    } else {
      Interval range = Interval{ranges.at(i).low, ranges.at(i).high}.Within(ReachOf(layer).output);
      if (has_next) range = range.Within(ReachOf(layers[i + 1]).input);
      // A runtime cuts these off by their scale alone.
      if (name == "hardsigmoid" || (range.high <= 0 && range.low >= 0)) range = {0, 1};
      scales_.push_back(Int8Scale::Covering(range.low, range.high));
    }
  }
}

bool Int8Filters::has_one_scale() const {
  return std::ranges::count(scales, scales.front()) == std::ssize(scales);
}

Int8Filters Int8FiltersOf(std::vector<int8_t> weights, const std::vector<double>& units,
                          const std::vector<double>& bias, const Int8Scale& input,
                          std::vector<double> coarser) {
  constexpr double kLargestBias = 1 << 29;
  Int8Filters filters{std::move(weights)};
  coarser.resize(units.size(), 1);
  for (size_t f = 0; f < units.size(); ++f) {
    const double unit =
        std::max(units[f] * coarser[f], std::abs(bias[f]) / input.scale / kLargestBias);
    for (size_t i = f; unit > units[f] && i < filters.weights.size(); i += units.size())
      filters.weights[i] = static_cast<int8_t>(std::lround(filters.weights[i] * units[f] / unit));
    filters.scales.push_back(static_cast<float>(unit));
    filters.bias.push_back(static_cast<int32_t>(std::lround(bias[f] / input.scale / unit)));
  }
  return filters;
}

Int8Filters Int8FiltersOf(const Model& model, const LayerInfo& layer, const Int8Scale& input,
                          PairSums pairs) {
  constexpr double kLargestPair = 127;  // times 255, and with 1 for rounding
  const std::span<const int8_t> weights =
      model.weights.of(model.architecture.tensors()[layer.weights]);
  const ConvShape& conv = layer.conv;
  const bool adds_pairs = (layer.op == &ops::kConv || layer.op == &ops::kDense) &&
                          (conv.groups == 1 || conv.group_inputs() > 1);
  std::vector<double> coarser(conv.filters, 1);
  for (int64_t row = 1; pairs == PairSums::kWithinInt16 && adds_pairs && row < conv.fan_in();
       row += 2) {
    for (int f = 0; f < conv.filters; ++f) {
      const int sum = weights[(row - 1) * conv.filters + f] + weights[row * conv.filters + f];
      coarser[f] = std::max(coarser[f], std::abs(sum) / kLargestPair);
    }
  }
  return Int8FiltersOf({weights.begin(), weights.end()}, UnitsOf(model, layer, layer.weights),
                       BiasesOf(model, layer), input, std::move(coarser));
}

}  // namespace niti
