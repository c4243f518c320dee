#include "core/model/calibration/equalise.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "core/model/calibration/channel_ties.h"
#include "core/model/calibration/for_each_weight.h"

namespace niti {
namespace {

// A channel that these samples hardly use may be wide on others, so none is taken to be narrower
// than this share of the median.
constexpr double kNarrowest = 0.5;

double Squared(double value) { return value * value; }

// Of those that are above zero, or 1 if none is.
double PositiveMedian(std::vector<double> values) {
  std::erase(values, 0.0);
  if (values.empty()) return 1;
  std::ranges::sort(values);
  return values[values.size() / 2];
}

// For each sample, the largest magnitude of a layer's output once it is scaled.
std::vector<double> ScaledPeaks(const LayerStatistics& found, const std::vector<double>& scales) {
  std::vector<double> largest;
  for (const std::vector<float>& peaks : found.peaks) {
    double& own = largest.emplace_back();
    for (size_t c = 0; c < peaks.size(); ++c) own = std::max(own, peaks[c] * scales[c]);
  }
  return largest;
}

// Chooses the scales of one set of tied layers.
class Equaliser {
 public:
  Equaliser(const std::vector<LayerInfo>& layers, const std::vector<const FloatLayer*>& weights,
            const FloatStatistics& statistics, const TiedLayers& tied)
      : layers_(layers), weights_(weights), statistics_(statistics.layers), tied_(tied) {}

  // Even ranges make uneven weights, so it tries the ranges to the powers 0, 1/4, 1/2, 3/4 and 1.
  void Choose(OutputScales& chosen) const {
    const auto [ranges, fixed_range] = Ranges();
    const double median = PositiveMedian(ranges);
    const double aim = std::max(median, fixed_range);
    std::vector<double> scales(tied_.scales, 1);
    std::vector<double> best = scales;
    double least_noise = Noise(scales);
    for (int quarters = 1; quarters <= 4; ++quarters) {
      for (int i = 0; i < tied_.scales; ++i)
        scales[i] *= std::sqrt(std::sqrt(aim / std::max(ranges[i], kNarrowest * median)));
      if (const double noise = Noise(scales); noise < least_noise) {
        least_noise = noise;
        best = scales;
      }
    }
    if (fixed_range == 0) best = Times(best, GainToFillRange(best));
    for (const TiedLayers::Member& member : tied_.members)
      chosen[member.layer] = ScalesOf(member, best);
  }

 private:
  static std::vector<double> Times(std::vector<double> scales, double gain) {
    for (double& scale : scales) scale *= gain;
    return scales;
  }

  static std::vector<double> ScalesOf(const TiedLayers::Member& member,
                                      const std::vector<double>& scales) {
    std::vector<double> own;
    own.reserve(member.scales.size());
    for (const int i : member.scales) own.push_back(i == TiedLayers::kFixed ? 1 : scales[i]);
    return own;
  }

  // Whether a layer's output becomes int8, and not only that of the activation after it.
  bool IsRounded(int layer) const {
    const LayerInfo& next = layers_[layer + 1];
    return !layers_[layer].op->fuses_activation || layers_[layer].readers > 1 ||
           next.inputs.front() != layer ||
           (!next.op->is_function && next.op->activation == Activation::kNone);
  }

  // The range of the channels that have each scale, and that of the fixed ones. A channel's is the
  // fourth-power mean of its peaks, which is near the largest but which one sample does not decide.
  std::pair<std::vector<double>, double> Ranges() const {
    std::vector<double> ranges(tied_.scales);
    double fixed_range = 0;
    for (const auto& [layer, scales] : tied_.members) {
      if (!IsRounded(layer)) continue;
      const std::vector<std::vector<float>>& samples = statistics_[layer].peaks;
      for (size_t c = 0; c < scales.size(); ++c) {
        double sum = 0;
        for (const std::vector<float>& peaks : samples) sum += Squared(Squared(peaks[c]));
        double& range = scales[c] == TiedLayers::kFixed ? fixed_range : ranges[scales[c]];
        range = std::max(range, std::sqrt(std::sqrt(sum / static_cast<double>(samples.size()))));
      }
    }
    return {ranges, fixed_range};
  }

  // Of all the layers with weights that read these.
  double Noise(const std::vector<double>& scales) const {
    double noise = 0;
    for (const TiedLayers::Member& member : tied_.members) {
      for (int i = member.layer + 1; i < std::ssize(layers_); ++i) {
        if (weights_[i] != nullptr && layers_[i].inputs.front() == member.layer)
          noise += ReaderNoise(i, ScalesOf(member, scales));
      }
    }
    return noise;
  }

  // In proportion to the variance that rounding a layer's inputs and weights adds to its outputs,
  // as a share of their own. The largest input and each filter's largest weight set their steps.
  // An input's mean does not count, since bias correction makes up for it.
  double ReaderNoise(int reader, const std::vector<double>& scales) const {
    const LayerInfo& layer = layers_[reader];
    const LayerStatistics& input = statistics_[layer.inputs.front()];
    double input_step = 0;  // squared
    for (const double peak : ScaledPeaks(input, scales))
      input_step += Squared(peak) / static_cast<double>(input.peaks.size());

    struct Filter {
      double step = 0;  // squared
      double weight_squares = 0;
      double input_variances = 0;
    };
    std::vector<Filter> filters(layer.conv.filters);
    ForEachWeight(layer, [&](int64_t index, int f, int64_t /*tap*/, int64_t channel) {
      const double square = Squared(weights_[reader]->weights[index] / scales[channel]);
      filters[f].step = std::max(filters[f].step, square);
      filters[f].weight_squares += square;
      filters[f].input_variances += input.variances[channel] * Squared(scales[channel]);
    });

    const std::vector<double>& variances = statistics_[reader].variances;
    const double least_variance = Squared(kNarrowest) * PositiveMedian(variances);
    double noise = 0;
    for (size_t f = 0; f < filters.size(); ++f) {
      noise +=
          (input_step * filters[f].weight_squares + filters[f].step * filters[f].input_variances) /
          std::max(variances[f], least_variance);
    }
    return noise / layer.conv.filters;
  }

  // Exponents are whole numbers, so a peak just above a power of two wastes a bit. This finds the
  // common factor, from 3/4 to 3/2, that wastes least on these samples and on slightly larger ones.
  double GainToFillRange(const std::vector<double>& scales) const {
    std::vector<double> peaks;
    for (const TiedLayers::Member& member : tied_.members) {
      if (!IsRounded(member.layer)) continue;
      for (const double peak : ScaledPeaks(statistics_[member.layer], ScalesOf(member, scales))) {
        if (peak > 0) peaks.insert(peaks.end(), {peak, peak * 1.1, peak * 1.2});
      }
    }
    const auto waste = [&](double gain) {
      double sum = 0;
      int exponent = 0;
      for (const double peak : peaks) sum += 1 / Squared(std::frexp(peak * gain, &exponent));
      return sum;
    };
    double best = 1;
    for (int sixteenths = 12; sixteenths < 24; ++sixteenths) {
      if (waste(sixteenths / 16.0) < waste(best)) best = sixteenths / 16.0;
    }
    return best;
  }

  const std::vector<LayerInfo>& layers_;
  const std::vector<const FloatLayer*>& weights_;  // by layer; null if it has none
  const std::vector<LayerStatistics>& statistics_;
  const TiedLayers& tied_;
};

}  // namespace

OutputScales UnitScales(const Architecture& architecture) {
  OutputScales scales;
  for (const LayerInfo& layer : architecture.layers())
    scales.emplace_back(layer.output.channels, 1);
  return scales;
}

OutputScales ChooseScales(const Architecture& architecture, const std::vector<FloatLayer>& weighted,
                          const FloatStatistics& statistics) {
  const std::vector<LayerInfo>& layers = architecture.layers();
  std::vector<const FloatLayer*> weights;
  weights.reserve(layers.size());
  auto next = weighted.begin();
  for (const LayerInfo& layer : layers) weights.push_back(layer.weights >= 0 ? &*next++ : nullptr);
  OutputScales scales = UnitScales(architecture);
  for (const TiedLayers& tied : TieChannels(layers))
    Equaliser(layers, weights, statistics, tied).Choose(scales);
  return scales;
}

void ApplyScales(const Architecture& architecture, const OutputScales& scales,
                 std::vector<FloatLayer>& weighted) {
  auto next = weighted.begin();
  for (size_t i = 0; i < scales.size(); ++i) {
    const LayerInfo& layer = architecture.layers()[i];
    if (layer.weights < 0) continue;
    FloatLayer& own = *next++;
    own.Follow(scales[i], std::vector<double>(scales[i].size()));
    if (const int input = layer.inputs.front(); input != kNetworkInput) {
      ForEachWeight(layer, [&](int64_t index, int /*filter*/, int64_t /*tap*/, int64_t channel) {
        own.weights[index] /= scales[input][channel];
      });
    }
  }
}

}  // namespace niti
