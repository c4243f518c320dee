#include "core/model/calibration/statistics.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "core/base/error.h"
#include "core/data/source.h"
#include "core/model/calibration/float_network.h"

namespace niti {
namespace {

class LayerObserver {
 public:
  explicit LayerObserver(const LayerInfo& layer)
      : layer_(layer), sums_(layer.output.channels), squares_(layer.output.channels) {}

  void Add(std::span<const float> convolved, std::span<const float> output) {
    convolved_sums_.resize(convolved.size());
    for (size_t i = 0; i < convolved.size(); ++i) convolved_sums_[i] += convolved[i];
    std::vector<float>& peaks = peaks_.emplace_back(sums_.size());
    for (size_t first = 0; first < output.size(); first += peaks.size()) {
      for (size_t c = 0; c < peaks.size(); ++c) {
        const float value = output[first + c];
        sums_[c] += value;
        squares_[c] += static_cast<double>(value) * value;
        peaks[c] = std::max(peaks[c], std::abs(value));
      }
    }
    if (!std::ranges::all_of(sums_, [](double sum) { return std::isfinite(sum); }))
      throw InputError("the float network overflows in layer ", layer_.name, " on these samples");
  }

  LayerStatistics Finish() && {
    const auto count = static_cast<double>(std::ssize(peaks_) * layer_.output.pixels());
    LayerStatistics found{std::move(peaks_)};
    for (size_t c = 0; c < sums_.size(); ++c) {
      const double mean = sums_[c] / count;
      found.variances.push_back(std::max(squares_[c] / count - mean * mean, 0.0));
    }
    if (layer_.weights >= 0) found.mean_window = WindowSums();
    for (double& sum : found.mean_window) sum /= count;
    return found;
  }

 private:
  std::vector<double> WindowSums() const {
    const ConvShape& conv = layer_.conv;
    const int64_t channels = conv.input.channels;
    std::vector<double> sums(conv.window.places() * channels);
    for (int64_t pixel = 0; pixel < layer_.output.pixels(); ++pixel) {
      for (int place = 0; place < conv.window.places(); ++place) {
        const int64_t source = conv.window.Source(conv.input, layer_.output, pixel, place);
        if (source < 0) continue;
        for (int64_t c = 0; c < channels; ++c)
          sums[place * channels + c] += convolved_sums_[source * channels + c];
      }
    }
    return sums;
  }

  const LayerInfo& layer_;
  std::vector<double> sums_;
  std::vector<double> squares_;
  std::vector<std::vector<float>> peaks_;
  std::vector<double> convolved_sums_;  // over the samples
};

}  // namespace

FloatStatistics GatherStatistics(const Architecture& architecture,
                                 const std::vector<FloatLayer>& weighted, const Dataset& samples,
                                 const std::stop_token& stop) {
  const FloatNetwork network(architecture, weighted);
  std::vector<LayerObserver> observers(architecture.layers().begin(), architecture.layers().end());
  FloatStatistics found;
  for (int64_t n = 0; n < samples.size(); ++n) {
    CheckNotStopped(stop);
    std::vector<float> sample(samples.sample(n), samples.sample(n) + samples.shape.size());
    const float unit = std::ldexp(1.F, samples.exponent(n));
    for (float& value : sample) value *= unit;
    found.outputs.push_back(network.Run(
        std::move(sample),
        [&](int layer, auto convolved, auto output) { observers[layer].Add(convolved, output); }));
  }
  for (LayerObserver& observer : observers) found.layers.push_back(std::move(observer).Finish());
  return found;
}

}  // namespace niti
