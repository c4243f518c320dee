#ifndef NITI_TESTS_CORE_OPERATOR_TABLE_H_
#define NITI_TESTS_CORE_OPERATOR_TABLE_H_

// Each operator's textbook definition, in double precision. A row here is all that an operator
// needs to be tested on every back end: see operator_checks.h.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <functional>
#include <map>
#include <numbers>
#include <string>
#include <vector>

#include "core/ops/operators.h"

namespace niti {

using Reals = std::vector<double>;

// What a layer is given for one sample.
struct RealSample {
  double Attribute(int index) const {
    return static_cast<double>(ValueOf(layer.op->attributes[index], layer.attributes)) / kMillion;
  }

  double Multiplier(size_t index) const {
    const std::vector<int32_t>& all = layer.scales.multipliers;
    return all.empty() ? 1 : std::ldexp(all[index % all.size()], -14);
  }

  int Option(const char* key, int usual, int index = 0) const {
    return layer.options.contains(key) ? layer.options.at(key).at(index) : usual;
  }

  // An output's row, column and channel.
  std::array<int, 3> PlaceOf(int output) const {
    const Shape& shape = layer.output;
    return {output / shape.channels / shape.width, output / shape.channels % shape.width,
            output % shape.channels};
  }

  // An input repeats along an axis where it has size 1.
  double At(size_t input, const std::array<int, 3>& at) const {
    const Shape& shape = shapes[input];
    return inputs[input]
                 [(at[0] % shape.height * shape.width + at[1] % shape.width) * shape.channels +
                  at[2] % shape.channels];
  }

  // Calls visit(tap, the first channel's index) for the places of an output's window that are
  // inside the input.
  template <typename Visit>
  void ForWindow(const Window& window, int output, const Visit& visit) const {
    const auto [row, column, channel] = PlaceOf(output);
    const auto [down, across] = Dilation();
    for (int tap = 0; tap < window.height * window.width; ++tap) {
      const int y = row * window.stride_y - window.pad_y + tap / window.width * down;
      const int x = column * window.stride_x - window.pad_x + tap % window.width * across;
      if (IsInside(y, x)) visit(tap, (y * layer.input.width + x) * layer.input.channels);
    }
  }

  // The same for the inputs whose windows cover the output. The weights are stored flipped.
  template <typename Visit>
  void ForTransposedWindow(int output, const Visit& visit) const {
    const Window& window = layer.window;
    const auto [row, column, channel] = PlaceOf(output);
    const auto [down, across] = Dilation();
    for (int tap = 0; tap < window.places(); ++tap) {
      const auto y = std::div(row + window.pad_y - tap / window.width * down, window.stride_y);
      const auto x = std::div(column + window.pad_x - tap % window.width * across, window.stride_x);
      if (y.rem == 0 && x.rem == 0 && IsInside(y.quot, x.quot))
        visit(window.places() - 1 - tap,
              (y.quot * layer.input.width + x.quot) * layer.input.channels);
    }
  }

  bool IsInside(int y, int x) const {
    return y >= 0 && y < layer.input.height && x >= 0 && x < layer.input.width;
  }

  std::pair<int, int> Dilation() const {
    if (layer.options.empty()) return {1, 1};
    return {Option("dilation", 1, 0), Option("dilation", 1, 1)};
  }

  Window Everything() const { return {layer.input.height, layer.input.width}; }

  const LayerInfo& layer;
  std::vector<Shape> shapes;
  std::vector<const double*> inputs;
  const double* x;  // the first
  const double* weights;
  const double* bias;  // may be null
  RandomKey step;      // with the sample's place in its batch, this decides what dropout keeps
  int64_t place;
};

// Gives element i of the output.
using Definition = std::function<double(const RealSample& s, int i)>;

// A filter's sum, with its bias, multiplier and offset.
inline double RealScaled(const RealSample& s, double sum, int filter) {
  const ChannelScales& scales = s.layer.scales;
  return (sum + (s.bias != nullptr ? s.bias[filter] : 0)) * s.Multiplier(filter) +
         (scales.offsets.empty() ? 0 : std::ldexp(scales.offsets[filter], scales.offset_exponent));
}

inline double RealConv(const RealSample& s, const Window& window, int i) {
  const int filters = s.layer.output.channels;
  const int filter = i % filters;
  const int depth = s.layer.input.channels / s.layer.conv.groups;
  const int first = filter / (filters / s.layer.conv.groups) * depth;
  double sum = 0;
  const auto add = [&](int tap, int at) {
    for (int c = 0; c < depth; ++c)
      sum += s.x[at + first + c] * s.weights[(tap * depth + c) * filters + filter];
  };
  s.layer.op == &ops::kConvTranspose ? s.ForTransposedWindow(i, add) : s.ForWindow(window, i, add);
  return RealScaled(s, sum, filter);
}

inline double RealLayerNorm(const RealSample& s, int i) {
  const int channels = s.layer.input.channels;
  const double* pixel = s.x + (i - i % channels);
  double mean = 0;
  double variance = 0;
  for (int c = 0; c < channels; ++c) mean += pixel[c] / channels;
  for (int c = 0; c < channels; ++c) variance += std::pow(pixel[c] - mean, 2) / channels;
  return RealScaled(
      s, (s.x[i] - mean) / std::sqrt(variance + s.Attribute(0) + 1e-10) * s.weights[i % channels],
      i % channels);
}

inline double RealAverage(const RealSample& s, const Window& window, int i) {
  double sum = 0;
  int inside = 0;
  s.ForWindow(window, i, [&](int, int at) {
    sum += s.x[at + i % s.layer.input.channels];
    ++inside;
  });
  return sum / (s.Option("count_padding", 1) == 1 ? window.places() : std::max(inside, 1));
}

inline double RealSlice(const RealSample& s, int i) {
  std::array<int, 3> at = s.PlaceOf(i);
  for (int axis = 0; axis < 3; ++axis) {
    const auto range = s.layer.options.find(std::array{"height", "width", "channels"}[axis]);
    if (range == s.layer.options.end()) continue;
    const std::vector<int>& given = range->second;
    const auto size = static_cast<int>(ExtentsOf(s.layer.input)[axis]);
    at[axis] = (given[0] < 0 ? std::max(given[0] + size, 0) : given[0]) +
               at[axis] * (given.size() > 2 ? given[2] : 1);
  }
  return s.At(0, at);
}

inline double RealConcat(const RealSample& s, int i) {
  std::array<int, 3> at = s.PlaceOf(i);
  const int axis = s.Option("axis", 2);
  size_t input = 0;
  while (at[axis] >= ExtentsOf(s.shapes[input])[axis])
    at[axis] -= static_cast<int>(ExtentsOf(s.shapes[input++])[axis]);
  return s.At(input, at);
}

inline double RealOutputs(const RealSample& s, int64_t i) {
  size_t input = 0;
  while (i >= s.shapes[input].size()) i -= s.shapes[input++].size();
  return s.inputs[input][i];
}

// As ONNX defines it, with nearest's usual rounding for each kind of coordinates.
inline double RealResize(const RealSample& s, int i) {
  const int is_linear = s.Option("mode", 0);
  const int coordinates = s.Option("coordinates", is_linear);
  const std::array<int, 3> at = s.PlaceOf(i);
  const auto share = [&](int axis, int source) {
    const auto from = static_cast<double>(ExtentsOf(s.layer.input)[axis]);
    const auto to = static_cast<double>(ExtentsOf(s.layer.output)[axis]);
    const double place = std::array{at[axis] * from / to, (at[axis] + 0.5) * from / to - 0.5,
                                    at[axis] * (from - 1) / std::max(to - 1, 1.0)}[coordinates];
    const double chosen =
        is_linear == 1 ? place : std::floor(place + 1e-9 + (coordinates == 0 ? 0 : 0.5));
    return std::max(0.0, 1 - std::abs(std::clamp(chosen, 0.0, from - 1) - source));
  };
  double sum = 0;
  for (int y = 0; y < s.layer.input.height; ++y) {
    for (int x = 0; x < s.layer.input.width; ++x)
      sum += share(0, y) * share(1, x) * s.At(0, {y, x, at[2]});
  }
  return sum;
}

inline double RealShuffle(const RealSample& s, int i) {
  const int groups = s.Option("groups", 2);
  const auto [y, x, c] = s.PlaceOf(i);
  return s.At(0, {y, x, c % groups * s.layer.input.channels / groups + c / groups});
}

inline double RealMaxPool(const RealSample& s, int i) {
  double most = -HUGE_VAL;
  s.ForWindow(s.layer.window, i,
              [&](int, int at) { most = std::max(most, s.x[at + i % s.layer.input.channels]); });
  return most;
}

inline double RealDropout(const RealSample& s, int i) {
  const uint32_t bits =
      s.step.With(Purpose::kDropout, s.layer.number).Bits(s.place * s.layer.output.size() + i);
  return std::ldexp(bits, -32) >= s.Attribute(0) ? s.x[i] / (1 - s.Attribute(0)) : 0;
}

inline const std::map<std::string, Definition>& OperatorTable() {
  using S = const RealSample&;
  const Definition conv = [](S s, int i) { return RealConv(s, s.layer.window, i); };
  static const auto* const table = new std::map<std::string, Definition>{
      {"add", [](S s, int i) { return s.x[i] + s.inputs[1][i]; }},
      {"avgpool", [](S s, int i) { return RealAverage(s, s.layer.window, i); }},
      {"clip",
       [](S s, int i) { return std::min(std::max(s.x[i], s.Attribute(0)), s.Attribute(1)); }},
      {"concat", RealConcat},
      {"conv", conv},
      {"conv1d", conv},
      {"convtranspose", conv},
      {"dense", [](S s, int i) { return RealConv(s, s.Everything(), i); }},
      {"depthwise", conv},
      {"dropout", RealDropout},
      {"gather",
       [](S s, int i) {
         const auto [y, x, c] = s.PlaceOf(i);
         return s.At(0, {y, x, s.Option("channels", 0, c)});
       }},
      {"gelu", [](S s, int i) { return s.x[i] * std::erfc(-s.x[i] / std::numbers::sqrt2) / 2; }},
      {"globalpool", [](S s, int i) { return RealAverage(s, s.Everything(), i); }},
      {"hardsigmoid",
       [](S s, int i) { return std::clamp(s.x[i] * s.Attribute(0) + s.Attribute(1), 0.0, 1.0); }},
      {"hardswish", [](S s, int i) { return s.x[i] * std::clamp(s.x[i] + 3, 0.0, 6.0) / 6; }},
      {"layernorm", RealLayerNorm},
      {"leakyrelu", [](S s, int i) { return s.x[i] > 0 ? s.x[i] : s.x[i] * s.Attribute(0); }},
      {"maxpool", RealMaxPool},
      {"multiply", [](S s, int i) { return s.At(0, s.PlaceOf(i)) * s.At(1, s.PlaceOf(i)); }},
      {"outputs", RealOutputs},
      {"relu", [](S s, int i) { return std::max(s.x[i], 0.0); }},
      {"relu6", [](S s, int i) { return std::clamp(s.x[i], 0.0, 6.0); }},
      {"reshape", [](S s, int i) { return s.x[i]; }},
      {"residual", [](S s, int i) { return s.x[i]; }},
      {"resize", RealResize},
      {"shuffle", RealShuffle},
      {"sigmoid", [](S s, int i) { return 1 / (1 + std::exp(-s.x[i])); }},
      {"silu", [](S s, int i) { return s.x[i] / (1 + std::exp(-s.x[i])); }},
      {"slice", RealSlice},
      {"split", RealSlice},
      {"tanh", [](S s, int i) { return std::tanh(s.x[i]); }},
  };
  return *table;
}

inline Reals RealOutput(const RealSample& sample) {
  const Definition& definition = OperatorTable().at(sample.layer.op->name);
  Reals output(sample.layer.output.size());
  for (int i = 0; i < std::ssize(output); ++i) output[i] = definition(sample, i);
  return output;
}

}  // namespace niti

#endif  // NITI_TESTS_CORE_OPERATOR_TABLE_H_
