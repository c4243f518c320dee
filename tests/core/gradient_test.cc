// Checks backpropagation against finite differences of a separate network in double precision.

#include <gtest/gtest.h>

#include <cmath>

#include "core/backend/reference/reference_backend.h"
#include "core/nn/predictor.h"
#include "core/nn/self_test.h"
#include "core/nn/shuffle.h"
#include "core/nn/trainer.h"

namespace niti {
namespace {

using Values = std::vector<double>;

double Multiplier(const LayerInfo& layer, size_t index) {
  const std::vector<int32_t>& all = layer.scales.multipliers;
  return all.empty() ? 1 : std::ldexp(all[index % all.size()], -14);
}

// Only a forward pass, written from the layers' textbook definitions.
class DoubleNetwork {
 public:
  DoubleNetwork(const Architecture& architecture, const Weights& weights)
      : architecture_(architecture) {
    for (const TensorInfo& tensor : architecture.tensors()) {
      const int exponent = weights.exponents[tensors.size()];
      Values& values = tensors.emplace_back();
      const LayerInfo& layer = architecture.layers()[tensor.layer];
      for (const int8_t value : weights.of(tensor))
        values.push_back(std::ldexp(value, exponent) * Multiplier(layer, values.size()));
    }
  }

  double Loss(const Dataset& data) const {
    double loss = 0;
    const auto order = Permutation(data.size(), RandomKey().With(Purpose::kShuffle));
    for (int64_t n = 0; n < data.size(); ++n) {
      Values input(data.sample(order[n]), data.sample(order[n]) + data.shape.size());
      for (double& value : input) value = std::ldexp(value, kInputExponent);
      const Values logits = Run(input, n);
      double total = 0;
      for (const double logit : logits) total += std::exp(logit);
      loss += std::log(total) - logits[data.labels[order[n]]];
    }
    return loss;
  }

  std::vector<Values> tensors;

 private:
  // Calls visit(tap, pixel) for the window's places that are inside the input.
  template <typename Visit>
  static void ForWindow(const LayerInfo& layer, const Window& window, int pixel, Visit visit) {
    for (int tap = 0; tap < window.height * window.width; ++tap) {
      const int y =
          pixel / layer.output.width * window.stride_y - window.pad_y + tap / window.width;
      const int x =
          pixel % layer.output.width * window.stride_x - window.pad_x + tap % window.width;
      if (y >= 0 && y < layer.input.height && x >= 0 && x < layer.input.width)
        visit(tap, y * layer.input.width + x);
    }
  }

  double Output(const LayerInfo& layer, const Values& input, int index) const {
    const int channels = layer.input.channels;
    const int pixel = index / layer.output.channels;
    const int own = index % layer.output.channels;
    const Window whole{layer.input.height, layer.input.width};
    double result = layer.bias >= 0 ? tensors[layer.bias][own] : 0;
    if (layer.kind == LayerKind::kRelu) return std::max(input[index], 0.0);
    if (layer.kind == LayerKind::kRelu6) return std::clamp(input[index], 0.0, 6.0);
    if (const ChannelScales& scales = layer.scales; !scales.offsets.empty())
      result += std::ldexp(scales.offsets[own], scales.offset_exponent);
    if (layer.kind == LayerKind::kMaxPool) {
      result = -HUGE_VAL;
      ForWindow(layer, layer.window, pixel,
                [&](int, int at) { result = std::max(result, input[at * channels + own]); });
    } else if (layer.kind == LayerKind::kGlobalPool || layer.kind == LayerKind::kAvgPool) {
      const Window& window = layer.kind == LayerKind::kAvgPool ? layer.window : whole;
      ForWindow(layer, window, pixel, [&](int, int at) {
        result += input[at * channels + own] / (window.height * window.width);
      });
    } else {
      const int depth = channels / layer.groups;
      const int first = own / (layer.output.channels / layer.groups) * depth;
      ForWindow(layer, layer.kind == LayerKind::kConv ? layer.window : whole, pixel,
                [&](int tap, int at) {
                  for (int c = 0; c < depth; ++c) {
                    result +=
                        input[at * channels + first + c] *
                        tensors[layer.weights][(tap * depth + c) * layer.output.channels + own];
                  }
                });
    }
    return result;
  }

  // The sample is the n-th of the first step's batch, which decides what dropout keeps.
  Values Run(const Values& sample, int64_t n) const {
    std::vector<Values> values = {sample};
    for (const LayerInfo& layer : architecture_.layers()) {
      const Values& input = values[layer.inputs.front() + 1];
      const RandomKey key = RandomKey().With(Purpose::kStep).With(Purpose::kDropout, layer.number);
      const double rate = static_cast<double>(layer.rate) / kMillion;
      Values output(layer.output.size());
      for (int k = 0; k < std::ssize(output); ++k) {
        if (layer.kind == LayerKind::kResidual) {
          output[k] = input[k];
        } else if (layer.kind == LayerKind::kAdd) {
          output[k] = input[k] + values[layer.inputs.back() + 1][k];
        } else if (layer.kind == LayerKind::kDropout) {
          const bool kept = std::ldexp(key.Bits(n * output.size() + k), -32) >= rate;
          output[k] = kept ? input[k] / (1 - rate) : 0;
        } else {
          output[k] = Output(layer, input, k);
        }
      }
      values.push_back(output);
    }
    return values.back();
  }

  const Architecture& architecture_;
};

// Keeps each gradient in real units, and leaves the weights alone.
class RecordingBackend : public ReferenceBackend {
 public:
  void Update(const Gradient& gradient, const UpdateRule& /*rule*/,
              const Parameter& parameter) override {
    Values& values = gradients[parameter.size];
    for (int64_t i = 0; i < parameter.size; ++i)
      values.push_back(std::ldexp(gradient.data[i], *gradient.exponent));
  }

  std::map<int64_t, Values> gradients;  // by size: the networks below have no two tensors alike
};

void ExpectGradientsNear(const Architecture& architecture, const Recipe& recipe, double tolerance) {
  // One class is absent. With equal classes, the biases' gradients would cancel to nearly nothing.
  const Dataset data =
      SyntheticData(architecture.input(), architecture.outputs() - 1, recipe.batch, 3);
  Weights weights = InitialWeights(architecture, recipe, 2);
  RecordingBackend backend;
  const Score score = Trainer(backend, architecture, recipe).Train(weights, data, {});
  DoubleNetwork network(architecture, weights);
  const double loss = network.Loss(data);
  EXPECT_NEAR(static_cast<double>(score.loss) / 65536 / loss, 1, 0.01);
  for (size_t t = 0; t < network.tensors.size(); ++t) {
    const Values& found = backend.gradients.at(architecture.tensors()[t].size);
    ASSERT_EQ(found.size(), network.tensors[t].size());
    double error = 0;
    double norm = 0;
    for (size_t i = 0; i < found.size(); ++i) {
      network.tensors[t][i] += 1e-6;
      // A weight counts in units of its channel's multiplier.
      const double exact = (network.Loss(data) - loss) / 1e-6 /
                           Multiplier(architecture.layers()[architecture.tensors()[t].layer], i);
      network.tensors[t][i] -= 1e-6;
      error += (found[i] - exact) * (found[i] - exact);
      norm += exact * exact;
    }
    EXPECT_LT(std::sqrt(error / norm), tolerance) << architecture.tensors()[t].name;
  }
}

LayerSpec Conv(int filters, Window window, bool bias = false) {
  return {.kind = LayerKind::kConv, .outputs = filters, .window = window, .bias = bias};
}

// With no ReLU or pooling, rounding cannot send a gradient down another path, so the bound is
// tight.
TEST(Gradients, OfLinearLayersMatchDoublePrecision) {
  const LayerSpec block{.kind = LayerKind::kResidual,
                        .body = {Conv(5, {3, 3, 2, 2, 1, 1})},
                        .shortcut = {Conv(5, {1, 1, 2, 2})}};
  const Architecture architecture({.layers = {Conv(4, {3, 2, 1, 2, 1, 0}, true),
                                              block,
                                              {.kind = LayerKind::kGlobalPool},
                                              {.kind = LayerKind::kDense, .bias = true}}},
                                  {6, 8, 2}, 3);
  ExpectGradientsNear(architecture, {.batch = 96}, 0.04);
}

// Rounding flips a few gates here. A large batch keeps that noise small beside the gradient.
TEST(Gradients, ThroughReluAndPoolingMatchDoublePrecision) {
  const LayerSpec relu{.kind = LayerKind::kRelu};
  const Architecture architecture(
      {.layers = {Conv(4, {3, 3, 1, 1, 1, 1}),
                  relu,
                  {.kind = LayerKind::kMaxPool, .window = {3, 3, 2, 2}},
                  {.kind = LayerKind::kResidual, .body = {Conv(4, {3, 3, 1, 1, 1, 1})}},
                  relu,
                  {.kind = LayerKind::kDense, .outputs = 9},
                  relu,
                  {.kind = LayerKind::kDense}}},
      {7, 7, 2}, 3);
  ExpectGradientsNear(architecture, {.batch = 192}, 0.15);
}

TEST(Gradients, OfGroupsMultipliersAveragesAndDropoutMatchDoublePrecision) {
  using enum LayerKind;
  const ChannelScales scales{{16384, 9000, 5000, 12000}, {300, -200, 0, 90}, -10};
  const Architecture architecture(
      {.layers =
           {Conv(4, {3, 3, 2, 2, 0, 0, 1, 1}),
            {.kind = kDepthwise, .window = {3, 3, 1, 1, 1, 1}, .bias = true, .scales = scales},
            {.kind = kDropout, .rate = 250'000},
            {.kind = kAdd, .inputs = {"conv1", "dropout1"}},
            {.kind = kAvgPool, .window = {3, 2, 1, 1, 1, 0}},
            {.kind = kConv1d, .outputs = 8, .window = {1, 2}, .groups = 2},
            {.kind = kDense}}},
      {6, 8, 2}, 3);
  ExpectGradientsNear(architecture, {.batch = 96}, 0.05);
}

// The offsets put each channel's sums at another place: around 0, between, and around 6.
TEST(Gradients, ThroughRelu6AndPaddedPoolingMatchDoublePrecision) {
  using enum LayerKind;
  LayerSpec first = Conv(4, {3, 3, 1, 1, 1, 1});
  first.scales = {{16384, 16384, 16384, 16384}, {0, 3, 5, 4}, 0};
  const Architecture architecture(
      {.layers = {first,
                  {.kind = kRelu6},
                  {.kind = kMaxPool, .window = {2, 2, 2, 2, 1, 1, -1, 0}},
                  {.kind = kDense}}},
      {5, 5, 2}, 3);
  ExpectGradientsNear(architecture, {.batch = 192}, 0.15);
}

}  // namespace

}  // namespace niti
