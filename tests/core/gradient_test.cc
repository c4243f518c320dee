// Checks backpropagation against finite differences of a separate network in double precision.

#include <gtest/gtest.h>

#include <cmath>

#include "core/backend/reference/reference_backend.h"
#include "core/nn/predictor.h"
#include "core/nn/self_test.h"
#include "core/nn/trainer.h"

namespace niti {
namespace {

using Values = std::vector<double>;

// Only a forward pass, written from the layers' textbook definitions.
class DoubleNetwork {
 public:
  DoubleNetwork(const Architecture& architecture, const Weights& weights)
      : architecture_(architecture) {
    for (const TensorInfo& tensor : architecture.tensors()) {
      const int exponent = weights.exponents[tensors.size()];
      Values& values = tensors.emplace_back();
      for (const int8_t value : weights.of(tensor)) values.push_back(std::ldexp(value, exponent));
    }
  }

  double Loss(const Dataset& data) const {
    double loss = 0;
    for (int64_t n = 0; n < data.size(); ++n) {
      Values input(data.sample(n), data.sample(n) + data.shape.size());
      for (double& value : input) value = std::ldexp(value, kInputExponent);
      const Values logits = Run(0, static_cast<int>(architecture_.layers().size()), input);
      double total = 0;
      for (const double logit : logits) total += std::exp(logit);
      loss += std::log(total) - logits[data.labels[n]];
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
    if (layer.kind == LayerKind::kMaxPool) {
      result = -HUGE_VAL;
      ForWindow(layer, layer.window, pixel,
                [&](int, int at) { result = std::max(result, input[at * channels + own]); });
    } else if (layer.kind == LayerKind::kGlobalPool) {
      ForWindow(layer, whole, 0, [&](int, int at) {
        result += input[at * channels + own] / (whole.height * whole.width);
      });
    } else {
      ForWindow(layer, layer.kind == LayerKind::kConv ? layer.window : whole, pixel,
                [&](int tap, int at) {
                  for (int c = 0; c < channels; ++c) {
                    result +=
                        input[at * channels + c] *
                        tensors[layer.weights][(tap * channels + c) * layer.output.channels + own];
                  }
                });
    }
    return result;
  }

  Values Run(int first, int end, Values values) const {
    for (int i = first; i < end; i = architecture_.layers()[i].end) {
      const LayerInfo& layer = architecture_.layers()[i];
      Values output(layer.output.size());
      const bool residual = layer.kind == LayerKind::kResidual;
      const Values body = residual ? Run(i + 1, layer.body_end, values) : Values();
      const Values bypass = residual ? Run(layer.body_end, layer.end, values) : Values();
      for (int k = 0; k < std::ssize(output); ++k)
        output[k] = residual ? body[k] + bypass[k] : Output(layer, values, k);
      values = output;
    }
    return values;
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
      SyntheticData(architecture.input(), architecture.classes() - 1, recipe.batch, 3);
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
      const double exact = (network.Loss(data) - loss) / 1e-6;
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

}  // namespace

}  // namespace niti
