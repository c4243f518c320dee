#include "core/model/activation_ranges.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

#include "core/base/error.h"
#include "core/base/toml_file.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

constexpr int kFarthestExponent = 64;

// The positive values of a histogram, or the negative ones.
class Side {
 public:
  explicit Side(std::span<const int64_t> counts) : counts_(counts) {
    for (int bin = 1; bin < kBinsPerSide; ++bin) top_ = counts[bin] > 0 ? bin : top_;
  }

  // Of those that are not zero, which is always exact.
  double count() const { return std::accumulate(counts_.begin() + 1, counts_.end(), 0.0); }
  double largest() const { return top_ == 0 ? 0 : MagnitudeAt(top_, 1); }

  // Where a range might end, from the widest.
  std::vector<double> Limits() const {
    constexpr int kNarrower = 32;
    std::vector<double> limits = {largest()};
    for (int bin = top_ - 1; bin > std::max(top_ - kNarrower, 0); --bin)
      limits.push_back(MagnitudeAt(bin, 1));
    return limits;
  }

  double SaturationError(double limit) const {
    double error = 0;
    for (int bin = top_; bin > 0 && MagnitudeAt(bin, 0.5) > limit; --bin) {
      const double beyond = MagnitudeAt(bin, 0.5) - limit;
      error += static_cast<double>(counts_[bin]) * beyond * beyond;
    }
    return error;
  }

 private:
  // `part` of the way through a bin.
  static double MagnitudeAt(int bin, double part) {
    return std::ldexp(4 + bin % 4 + part, kLeastOctave + bin / 4 - 2);
  }

  std::span<const int64_t> counts_;
  int top_ = 0;
};

ActivationRange ChooseRange(std::span<const int64_t> histogram, bool may_saturate) {
  const Side above(histogram.first(kBinsPerSide));
  const Side below(histogram.subspan(kBinsPerSide, kBinsPerSide));
  const double count = above.count() + below.count();
  if (count == 0) return {0, 1, -7};
  const auto error = [&](double step, double low, double high) {
    return count * step * step / 12 + below.SaturationError(low) + above.SaturationError(high);
  };
  ActivationRange range{0 - below.largest(), above.largest()};
  double least = HUGE_VAL;
  for (int exponent = kLeastOctave - 7; exponent < kLeastOctave + kBinsPerSide / 4; ++exponent) {
    const double step = std::ldexp(1, exponent);
    if (const double own = error(step, 127 * step, 127 * step); own < least) {
      least = own;
      range.exponent = exponent;
    }
  }
  if (!may_saturate) return range;
  least = HUGE_VAL;
  for (const double low : below.Limits()) {
    for (const double high : above.Limits()) {
      if (const double own = error((low + high) / 255, low, high); own < least) {
        least = own;
        range = {0 - low, high, range.exponent};
      }
    }
  }
  return range;
}

std::string NameOfRanged(int layer, const Architecture& architecture) {
  return layer == kNetworkInput ? kInputName : architecture.layers()[layer].name;
}

SumBound BoundOf(const LayerInfo& layer, const Architecture& architecture, const Weights& weights) {
  // An average's weights are 1.
  if (layer.weights < 0) return {static_cast<uint32_t>(127 * layer.conv.fan_in())};
  const std::span<const int8_t> values = weights.of(architecture.tensors()[layer.weights]);
  const int filters = layer.conv.filters;
  std::vector<int32_t> positive(filters);
  std::vector<int32_t> negative(filters);
  for (size_t i = 0; i < values.size(); ++i)
    (values[i] > 0 ? positive : negative)[i % filters] += std::abs(values[i]);
  const int input = layer.inputs.front();
  const bool has_one_sign = layer.op != &ops::kLayerNorm && input != kNetworkInput &&
                            architecture.layers()[input].non_negative;
  int32_t most = 1;
  for (int f = 0; f < filters; ++f)
    most = std::max(most,
                    has_one_sign ? std::max(positive[f], negative[f]) : positive[f] + negative[f]);
  SumBound bound{static_cast<uint32_t>(127 * most)};
  if (layer.bias < 0) return bound;
  for (const int8_t bias : weights.of(architecture.tensors()[layer.bias]))
    bound.bias = std::max(bound.bias, std::abs(bias));
  bound.bias_exponent = weights.exponents[layer.bias];
  return bound;
}

}  // namespace

ActivationRanges ChooseRanges(const RangeHistograms& histograms, const Architecture& architecture) {
  if (histograms.empty()) return {};
  const std::vector<int> layers = RangedLayers(architecture);
  ActivationRanges ranges{.samples = SamplesIn(histograms, architecture, layers)};
  if (ranges.samples <= 0) return {};
  // Outputs that saturated would tie.
  for (size_t i = 0; i < layers.size(); ++i) {
    ranges.layers[layers[i]] =
        ChooseRange(std::span(histograms).subspan(i * kRangeBins), i + 1 < layers.size());
  }
  return ranges;
}

std::string EncodeRanges(const ActivationRanges& ranges, const Architecture& architecture) {
  if (ranges.empty()) return "";
  nlohmann::json json = {{"samples", ranges.samples}, {"fixed", ranges.are_fixed}};
  for (const auto& [layer, range] : ranges.layers)
    json["layers"][NameOfRanged(layer, architecture)] = {range.low, range.high, range.exponent};
  return json.dump();
}

ActivationRanges DecodeRanges(std::string_view text, const Architecture& architecture,
                              const std::string& source) {
  ActivationRanges ranges;
  if (text.empty()) return ranges;
  const nlohmann::json json = ParseJson(text, source);
  try {
    json.at("samples").get_to(ranges.samples);
    json.at("fixed").get_to(ranges.are_fixed);
    const double widest = std::ldexp(1, kFarthestExponent);
    for (const int layer : RangedLayers(architecture)) {
      const nlohmann::json& own = json.at("layers").at(NameOfRanged(layer, architecture));
      const double low = own.at(0);
      const double high = own.at(1);
      const double exponent = own.at(2);
      if (low > 0 || high < 0 || high - low < 1 / widest || high - low > widest ||
          std::abs(exponent) > kFarthestExponent)
        throw InputError(source, " is damaged: one of its activation ranges is impossible");
      ranges.layers[layer] = {low, high, static_cast<int>(exponent)};
    }
  } catch (const nlohmann::json::exception&) {
    throw InputError(source, " is damaged: its activation ranges are incomplete");
  }
  return ranges;
}

// The last layer gets no fixed scale, so that its outputs keep their precision.
FixedScales FixedScalesOf(const ActivationRanges& ranges, const Architecture& architecture,
                          const Weights& weights) {
  if (!ranges.are_fixed) return {};
  FixedScales scales(architecture.layers().size());
  for (const auto& [layer, range] : ranges.layers) {
    if (layer != kNetworkInput && layer != ranges.layers.rbegin()->first)
      scales[layer] = {range.exponent,
                       BoundOf(architecture.layers()[layer], architecture, weights)};
  }
  return scales;
}

}  // namespace niti
