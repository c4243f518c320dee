#include "core/model/calibration/float_convolution.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace niti {
namespace {

using FourFloats = float __attribute__((vector_size(4 * sizeof(float))));

// The sums of this many filters at this many pixels fill twelve registers.
constexpr int kPanelFilters = 8;
constexpr int kTilePixels = 6;
constexpr int64_t kBlockPixels = int64_t{8} * kTilePixels;

// Dead channels have values so small that their products are subnormal, which is slow.
float FlushedToZero(double value) {
  return std::abs(value) < 0x1p-60 ? 0 : static_cast<float>(value);
}

// Adds the products of some patches with a panel's first `filters` to the output's pixels.
template <int kPixels>
void AddTile(const float* patches, const float* panel, int64_t depth, int filters, float* output,
             int64_t pitch) {
  FourFloats sums[kPixels][2] = {};
  for (int64_t k = 0; k < depth; ++k) {
    FourFloats low;
    FourFloats high;
    std::memcpy(&low, panel + k * kPanelFilters, sizeof low);
    std::memcpy(&high, panel + k * kPanelFilters + 4, sizeof high);
#pragma GCC unroll 6
    for (int p = 0; p < kPixels; ++p) {
      sums[p][0] += low * patches[p * depth + k];
      sums[p][1] += high * patches[p * depth + k];
    }
  }
#pragma GCC unroll 6
  for (int p = 0; p < kPixels; ++p) {
    const FourFloats both[] = {sums[p][0], sums[p][1]};
    float lanes[kPanelFilters];
    std::memcpy(lanes, both, sizeof lanes);
    for (int f = 0; f < filters; ++f) output[p * pitch + f] += lanes[f];
  }
}

}  // namespace

FloatConvolution::FloatConvolution(const ConvShape& shape, const FloatLayer& layer)
    : shape_(shape) {
  for (const double bias : layer.bias) bias_.push_back(FlushedToZero(bias));
  if (IsDepthwise()) {
    for (const double weight : layer.weights) weights_.push_back(FlushedToZero(weight));
    return;
  }
  const int filters = shape.group_filters();
  weights_.reserve(shape.fan_in() * shape.groups * RoundUp(filters, kPanelFilters));
  for (int64_t group = 0; group < shape.groups; ++group) {
    for (int first = 0; first < filters; first += kPanelFilters) {
      for (int64_t k = 0; k < shape.fan_in(); ++k) {
        const double* row = &layer.weights[k * shape.filters + group * filters];
        for (int f = first; f < first + kPanelFilters; ++f)
          weights_.push_back(f < filters ? FlushedToZero(row[f]) : 0);
      }
    }
  }
}

std::vector<float> FloatConvolution::Run(std::span<const float> input) const {
  std::vector<float> output;
  output.reserve(shape_.output().size());
  for (int64_t pixel = shape_.output().pixels(); pixel > 0; --pixel)
    output.insert(output.end(), bias_.begin(), bias_.end());
  if (IsDepthwise()) {
    AddDepthwise(input, output);
  } else {
    for (int group = 0; group < shape_.groups; ++group) AddGroup(group, input, output);
  }
  for (float& value : output) value = FlushedToZero(value);
  return output;
}

void FloatConvolution::AddDepthwise(std::span<const float> input, std::span<float> output) const {
  const Shape to = shape_.output();
  const int64_t channels = to.channels;
  for (int64_t pixel = 0; pixel < to.pixels(); ++pixel) {
    for (int place = 0; place < shape_.window.places(); ++place) {
      const int64_t source = shape_.window.Source(shape_.input, to, pixel, place);
      if (source < 0) continue;
      for (int64_t c = 0; c < channels; ++c)
        output[pixel * channels + c] +=
            input[source * channels + c] * weights_[place * channels + c];
    }
  }
}

void FloatConvolution::AddGroup(int group, std::span<const float> input,
                                std::span<float> output) const {
  const Shape to = shape_.output();
  const int64_t depth = shape_.fan_in();
  const int64_t inputs = shape_.group_inputs();
  const int filters = shape_.group_filters();
  const float* panels = &weights_[depth * group * RoundUp(filters, kPanelFilters)];
  std::vector<float> patches;
  for (int64_t first = 0; first < to.pixels(); first += kBlockPixels) {
    const int64_t pixels = std::min(kBlockPixels, to.pixels() - first);
    patches.assign(pixels * depth, 0);
    for (int64_t p = 0; p < pixels; ++p) {
      for (int place = 0; place < shape_.window.places(); ++place) {
        const int64_t source = shape_.window.Source(shape_.input, to, first + p, place);
        if (source < 0) continue;
        std::copy_n(&input[source * shape_.input.channels + group * inputs], inputs,
                    &patches[p * depth + place * inputs]);
      }
    }
    for (int f = 0; f < filters; f += kPanelFilters) {
      for (int64_t p = 0; p < pixels;) {
        const bool is_whole = pixels - p >= kTilePixels;
        (is_whole ? AddTile<kTilePixels>
                  : AddTile<1>)(&patches[p * depth], panels + f * depth, depth,
                                std::min(kPanelFilters, filters - f),
                                &output[(first + p) * to.channels + int64_t{group} * filters + f],
                                to.channels);
        p += is_whole ? kTilePixels : 1;
      }
    }
  }
}

}  // namespace niti
