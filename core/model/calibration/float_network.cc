#include "core/model/calibration/float_network.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "core/base/error.h"
#include "core/ops/conv.h"
#include "core/ops/operators.h"
#include "core/ops/resample.h"

namespace niti {
namespace {

// One sample's output of a layer.
struct FloatTensor {
  Shape shape;
  std::vector<float> values;

  // An axis of size 1 repeats.
  float Broadcast(int64_t y, int64_t x, int c) const {
    const int64_t pixel = (shape.height > 1 ? y : 0) * shape.width + (shape.width > 1 ? x : 0);
    return values[pixel * shape.channels + (shape.channels > 1 ? c : 0)];
  }
};

using FloatInputs = std::vector<const FloatTensor*>;

template <typename Function>
std::vector<float> Mapped(std::vector<float> values, const Function& function) {
  for (float& value : values) value = function(value);
  return values;
}

template <typename Function>
std::vector<float> Paired(const FloatInputs& inputs, const Shape& to, const Function& function) {
  std::vector<float> output(to.size());
  auto next = output.begin();
  for (int y = 0; y < to.height; ++y) {
    for (int x = 0; x < to.width; ++x) {
      for (int c = 0; c < to.channels; ++c)
        *next++ = function(inputs[0]->Broadcast(y, x, c), inputs[1]->Broadcast(y, x, c));
    }
  }
  return output;
}

// niti's own integer function, on all the bits of each float. The C library's exp and erf differ
// from one machine to another.
std::vector<float> FunctionValues(const Elementwise& chosen, const std::vector<float>& input) {
  constexpr int kBits = 28;
  std::vector<float> output;
  WithFunction(chosen, [&](auto function) {
    output = Mapped(input, [&](float value) {
      int exponent = 0;
      const auto whole = static_cast<int32_t>(std::frexp(value, &exponent) * (1 << kBits));
      exponent -= kBits;
      return std::ldexp(static_cast<float>(function.Forward(whole, exponent, chosen.arguments)),
                        function.OutputExponent(exponent, chosen.arguments));
    });
  });
  return output;
}

std::vector<float> ResampledValues(const FloatTensor& input, const AxisMaps& maps) {
  const size_t channels = maps.channels.size();
  std::vector<float> output(maps.rows.size() * maps.columns.size() * channels);
  float* pixel = output.data();
  for (const std::vector<Tap>& row : maps.rows) {
    for (const std::vector<Tap>& column : maps.columns) {
      for (const Tap& y : row) {
        for (const Tap& x : column) {
          const float weight = static_cast<float>(y.weight * x.weight) / (kUnitTap * kUnitTap);
          const int64_t source = int64_t{y.source} * input.shape.width + x.source;
          for (size_t c = 0; c < channels; ++c) {
            if (maps.channels[c] >= 0)
              pixel[c] += weight * input.values[source * input.shape.channels + maps.channels[c]];
          }
        }
      }
      pixel += channels;
    }
  }
  return output;
}

// Folds each window's values into `start`, leaving the padding out.
template <typename Fold>
std::vector<float> PooledValues(const FloatTensor& input, const Window& window, const Shape& to,
                                float start, const Fold& fold) {
  std::vector<float> output(to.size(), start);
  for (int64_t pixel = 0; pixel < to.pixels(); ++pixel) {
    for (int place = 0; place < window.places(); ++place) {
      const int64_t source = window.Source(input.shape, to, pixel, place);
      if (source < 0) continue;
      for (int c = 0; c < to.channels; ++c) {
        float& folded = output[pixel * to.channels + c];
        folded = fold(folded, input.values[source * to.channels + c]);
      }
    }
  }
  return output;
}

std::vector<float> AveragedValues(const FloatTensor& input, const Window& window, const Shape& to) {
  const float share = 1 / static_cast<float>(window.places());
  return PooledValues(input, window, to, 0, [&](float sum, float v) { return sum + v * share; });
}

// The inputs in turn give one run of values, `runs` times over.
std::vector<float> JoinedValues(const FloatInputs& inputs, int64_t runs) {
  std::vector<float> output;
  for (int64_t run = 0; run < runs; ++run) {
    for (const FloatTensor* input : inputs) {
      const int64_t length = input->shape.size() / runs;
      const auto first = input->values.begin() + run * length;
      output.insert(output.end(), first, first + length);
    }
  }
  return output;
}

std::vector<float> NormalisedPixels(const LayerInfo& layer, std::vector<float> values) {
  const double epsilon = AttributeOf(layer, 0);
  const int channels = layer.input.channels;
  for (size_t first = 0; first < values.size(); first += channels) {
    const std::span<float> pixel = std::span(values).subspan(first, channels);
    double mean = 0;
    for (const float value : pixel) mean += value;
    mean /= channels;
    double squares = 0;
    for (const float value : pixel) squares += (value - mean) * (value - mean);
    const double deviation = std::sqrt(squares / channels + epsilon);
    for (float& value : pixel)
      value = deviation > 0 ? static_cast<float>((value - mean) / deviation) : 0;
  }
  return values;
}

std::vector<float> ConvolutionInput(const LayerInfo& layer, const FloatTensor& input) {
  if (layer.op == &ops::kLayerNorm) return NormalisedPixels(layer, input.values);
  return ops::IsSpread(layer) ? ResampledValues(input, ops::SpreadMaps(layer)) : input.values;
}

std::vector<float> UnweightedOutput(const LayerInfo& layer, const FloatInputs& inputs) {
  const Operator* op = layer.op;
  const FloatTensor& input = *inputs.front();
  const Shape& to = layer.output;
  if (const std::optional<AxisMaps> maps = ResamplingOf(layer))
    return ResampledValues(input, *maps);
  if (op->is_function) return FunctionValues(ops::FunctionOf(layer), input.values);
  if (op->is_identity_in_prediction || op == &ops::kResidual || op == &ops::kReshape)
    return input.values;
  if (op == &ops::kRelu) return Mapped(input.values, [](float v) { return std::max(v, 0.F); });
  if (op == &ops::kRelu6)
    return Mapped(input.values, [](float v) { return std::clamp(v, 0.F, 6.F); });
  if (op == &ops::kAdd) return Paired(inputs, to, std::plus<>());
  if (op == &ops::kMultiply) return Paired(inputs, to, std::multiplies<>());
  if (op == &ops::kMaxPool) {
    return PooledValues(input, layer.window, to, -HUGE_VALF,
                        [](float largest, float v) { return std::max(largest, v); });
  }
  if (op == &ops::kAvgPool) return AveragedValues(input, layer.window, to);
  if (op == &ops::kGlobalPool)
    return AveragedValues(input, {input.shape.height, input.shape.width}, to);
  if (op == &ops::kOutputs) return JoinedValues(inputs, 1);
  if (op == &ops::kConcat) {
    const Extents runs = {1, to.height, to.pixels()};
    return JoinedValues(inputs, runs[NumberOf(kAxisOption, layer.options)]);
  }
  throw InputError("layer ", layer.name, " is of a type that cannot be calibrated");
}

}  // namespace

FloatNetwork::FloatNetwork(const Architecture& architecture,
                           const std::vector<FloatLayer>& weighted)
    : layers_(architecture.layers()) {
  auto next = weighted.begin();
  for (int i = 0; i < std::ssize(layers_); ++i) {
    if (layers_[i].weights >= 0) convolutions_.try_emplace(i, layers_[i].conv, *next++);
  }
}

std::vector<float> FloatNetwork::Run(std::vector<float> sample, const Observe& observe) const {
  const FloatTensor first{layers_.front().input, std::move(sample)};
  std::vector<FloatTensor> outputs(layers_.size());
  std::vector<int> reads(layers_.size());
  for (int i = 0; i < std::ssize(layers_); ++i) {
    const LayerInfo& layer = layers_[i];
    FloatInputs inputs;
    for (const int input : layer.inputs)
      inputs.push_back(input == kNetworkInput ? &first : &outputs[input]);
    const bool convolves = layer.weights >= 0;
    const auto convolved =
        convolves ? ConvolutionInput(layer, *inputs.front()) : std::vector<float>();
    outputs[i] = {layer.output,
                  convolves ? convolutions_.at(i).Run(convolved) : UnweightedOutput(layer, inputs)};
    observe(i, convolved, outputs[i].values);
    for (const int input : layer.inputs) {
      if (input != kNetworkInput && ++reads[input] == layers_[input].readers) outputs[input] = {};
    }
  }
  return std::move(outputs.back().values);
}

}  // namespace niti
