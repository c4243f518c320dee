#include "core/data/encoder.h"

#include <algorithm>
#include <cmath>

#include "core/arith/residual.h"
#include "core/device/input.h"
#include "core/nn/dataset.h"

namespace niti {
namespace {

constexpr double kLargestValue = 1e100;

}  // namespace

void CheckValues(const Sample& sample, const Layout& layout) {
  const auto usable = [may_lack = layout.may_lack](double value) {
    return std::abs(value) <= kLargestValue || (may_lack && std::isnan(value));
  };
  if (!std::ranges::all_of(sample.values.subspan(sample.shared), usable) ||
      !std::ranges::all_of(sample.targets,
                           [](double value) { return std::abs(value) <= kLargestValue; })) {
    throw InputError(PlaceOf(sample),
                     " has a value that is NaN, infinite or beyond 1e100; mend or remove it");
  }
}

Encoder::Encoder(const Schema& schema)
    : schema_(schema), mean_(schema.ChannelMeans()), deviation_(schema.ChannelDeviations()) {
  if (!schema.task().has_array_labels()) return;
  for (const OutputTensor& tensor : schema.signature.outputs)
    std::ranges::copy(tensor.Indices(), std::back_inserter(target_indices_));
}

int Encoder::ExponentOf(std::span<const double> values) const {
  // Several pixels side by side, so that no step waits for the one before.
  const size_t channels = mean_.size();
  const size_t width = channels * CeilDiv<size_t>(24, channels);
  std::vector<double> lows(width, INFINITY);
  std::vector<double> highs(width, -INFINITY);
  for (size_t at = 0; at < values.size(); at += width) {
    for (size_t i = 0; i < std::min(width, values.size() - at); ++i) {
      lows[i] = values[at + i] < lows[i] ? values[at + i] : lows[i];
      highs[i] = values[at + i] > highs[i] ? values[at + i] : highs[i];
    }
  }
  double largest = 0;
  for (size_t i = 0; i < width; ++i) {
    const size_t c = i % channels;
    largest = std::max(largest, std::max(highs[i] - mean_[c], mean_[c] - lows[i]) / deviation_[c]);
  }
  return InputExponentFor(largest);
}

int Encoder::Encode(std::span<const double> values, std::span<int8_t> inputs) const {
  const int exponent = schema_.imported ? ExponentOf(values) : kInputExponent;
  const double units = std::ldexp(1, -exponent);
  const size_t channels = mean_.size();
  const bool compresses = schema_.compressed;
  for (size_t c = 0; c < channels; ++c) {
    const double mean = mean_[c];
    const double scale = units / deviation_[c];
    for (size_t i = c; i < values.size(); i += channels)
      inputs[i] = InputOf((values[i] - mean) * scale, compresses);
  }
  return exponent;
}

void Encoder::AppendTargets(const Sample& sample, std::vector<int32_t>& targets) const {
  const size_t count = schema_.target_mean.size();
  const size_t rows = std::max(2 * schema_.feature_spec.horizon, 1);
  if (sample.targets.size() != rows * count) {
    throw InputError(PlaceOf(sample), " has ", sample.targets.size() / rows,
                     " targets, but the job has ", count);
  }
  for (size_t i = 0; i < sample.targets.size(); ++i) {
    const double scaled =
        (sample.targets[i] - schema_.target_mean[i % count]) / schema_.target_deviation[i % count];
    targets.push_back(static_cast<int32_t>(
        std::lround(std::clamp<double>(std::ldexp(scaled, kTargetBits), -kMaxTarget, kMaxTarget))));
  }
}

void Encoder::AppendTargetArrays(const Sample& sample, std::vector<int32_t>& targets) const {
  if (sample.targets.size() != target_indices_.size()) {
    throw InputError(PlaceOf(sample), " has ", sample.targets.size(),
                     " targets, but the model has ", target_indices_.size());
  }
  const size_t first = targets.size();
  targets.resize(first + schema_.signature.values, kAbsentTarget);
  for (size_t i = 0; i < sample.targets.size(); ++i) {
    const double units = std::round(std::ldexp(sample.targets[i], kArrayTargetBits));
    if (std::abs(units) > kMaxArrayTarget) {
      throw InputError(PlaceOf(sample), " has a target that is not within +-",
                       (kMaxArrayTarget + 1) >> kArrayTargetBits);
    }
    targets[first + target_indices_[i]] = static_cast<int32_t>(units);
  }
}

}  // namespace niti
