#ifndef NITI_TESTS_CORE_OPERATOR_TABLE_H_
#define NITI_TESTS_CORE_OPERATOR_TABLE_H_

// Each operator's textbook definition, in double precision. A row here is all that an operator
// needs to be tested on every back end: see operator_checks.h.

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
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

  // Calls visit(tap, the first channel's index) for the places of an output's window that are
  // inside the input.
  template <typename Visit>
  void ForWindow(const Window& window, int output, const Visit& visit) const {
    const int pixel = output / layer.output.channels;
    for (int tap = 0; tap < window.height * window.width; ++tap) {
      const int y =
          pixel / layer.output.width * window.stride_y - window.pad_y + tap / window.width;
      const int x =
          pixel % layer.output.width * window.stride_x - window.pad_x + tap % window.width;
      if (y >= 0 && y < layer.input.height && x >= 0 && x < layer.input.width)
        visit(tap, (y * layer.input.width + x) * layer.input.channels);
    }
  }

  Window Everything() const { return {layer.input.height, layer.input.width}; }

  const LayerInfo& layer;
  const double* x;
  const double* other;  // the second input
  const double* weights;
  const double* bias;  // may be null
  RandomKey step;      // with the sample's place in its batch, this decides what dropout keeps
  int64_t place;
};

// Gives element i of the output.
using Definition = std::function<double(const RealSample& s, int i)>;

inline double RealConv(const RealSample& s, const Window& window, int i) {
  const int filters = s.layer.output.channels;
  const int filter = i % filters;
  const int depth = s.layer.input.channels / s.layer.conv.groups;
  const int first = filter / (filters / s.layer.conv.groups) * depth;
  double sum = s.bias != nullptr ? s.bias[filter] : 0;
  s.ForWindow(window, i, [&](int tap, int at) {
    for (int c = 0; c < depth; ++c)
      sum += s.x[at + first + c] * s.weights[(tap * depth + c) * filters + filter];
  });
  const ChannelScales& scales = s.layer.scales;
  return sum * s.Multiplier(filter) +
         (scales.offsets.empty() ? 0 : std::ldexp(scales.offsets[filter], scales.offset_exponent));
}

inline double RealAverage(const RealSample& s, const Window& window, int i) {
  double sum = 0;
  s.ForWindow(window, i, [&](int, int at) { sum += s.x[at + i % s.layer.input.channels]; });
  return sum / (window.height * window.width);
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
      {"add", [](S s, int i) { return s.x[i] + s.other[i]; }},
      {"avgpool", [](S s, int i) { return RealAverage(s, s.layer.window, i); }},
      {"clip",
       [](S s, int i) { return std::min(std::max(s.x[i], s.Attribute(0)), s.Attribute(1)); }},
      {"gelu", [](S s, int i) { return s.x[i] * std::erfc(-s.x[i] / std::sqrt(2)) / 2; }},
      {"hardsigmoid",
       [](S s, int i) { return std::clamp(s.x[i] * s.Attribute(0) + s.Attribute(1), 0.0, 1.0); }},
      {"hardswish", [](S s, int i) { return s.x[i] * std::clamp(s.x[i] + 3, 0.0, 6.0) / 6; }},
      {"sigmoid", [](S s, int i) { return 1 / (1 + std::exp(-s.x[i])); }},
      {"silu", [](S s, int i) { return s.x[i] / (1 + std::exp(-s.x[i])); }},
      {"tanh", [](S s, int i) { return std::tanh(s.x[i]); }},
      {"conv", conv},
      {"conv1d", conv},
      {"dense", [](S s, int i) { return RealConv(s, s.Everything(), i); }},
      {"depthwise", conv},
      {"dropout", RealDropout},
      {"globalpool", [](S s, int i) { return RealAverage(s, s.Everything(), i); }},
      {"leakyrelu", [](S s, int i) { return s.x[i] > 0 ? s.x[i] : s.x[i] * s.Attribute(0); }},
      {"maxpool", RealMaxPool},
      {"relu", [](S s, int i) { return std::max(s.x[i], 0.0); }},
      {"relu6", [](S s, int i) { return std::clamp(s.x[i], 0.0, 6.0); }},
      {"residual", [](S s, int i) { return s.x[i]; }},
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
