// Checks backpropagation against finite differences of a separate network in double precision.

#include <gtest/gtest.h>

#include <cmath>

#include "core/backend/reference/reference_backend.h"
#include "core/nn/predictor.h"
#include "core/nn/self_test.h"
#include "core/nn/shuffle.h"
#include "core/nn/trainer.h"
#include "core/ops/operators.h"
#include "tests/core/operator_table.h"

namespace niti {
namespace {

// Only a forward pass, written from the layers' textbook definitions.
class DoubleNetwork {
 public:
  DoubleNetwork(const Architecture& architecture, const Weights& weights)
      : architecture_(architecture) {
    for (const TensorInfo& tensor : architecture.tensors()) {
      const int exponent = weights.exponents[tensors.size()];
      Reals& values = tensors.emplace_back();
      for (const int8_t value : weights.of(tensor)) values.push_back(std::ldexp(value, exponent));
    }
  }

  double Loss(const Dataset& data) const {
    double loss = 0;
    const auto order = Permutation(data.size(), RandomKey().With(Purpose::kShuffle));
    for (int64_t n = 0; n < data.size(); ++n) {
      Reals input(data.sample(order[n]), data.sample(order[n]) + data.shape.size());
      for (double& value : input) value = std::ldexp(value, kInputExponent);
      const Reals logits = Run(input, n);
      double total = 0;
      for (const double logit : logits) total += std::exp(logit);
      loss += std::log(total) - logits[data.labels[order[n]]];
    }
    return loss;
  }

  std::vector<Reals> tensors;

 private:
  // The sample is the n-th of the first step's batch, which decides what dropout keeps.
  Reals Run(const Reals& sample, int64_t n) const {
    std::vector<Reals> values = {sample};
    const auto tensor = [&](int index) { return index < 0 ? nullptr : tensors[index].data(); };
    for (const LayerInfo& layer : architecture_.layers()) {
      RealSample own{layer};
      for (const int input : layer.inputs) {
        own.shapes.push_back(input < 0 ? architecture_.input()
                                       : architecture_.layers()[input].output);
        own.inputs.push_back(values[input + 1].data());
      }
      values.push_back(
          RealOutput({layer, own.shapes, own.inputs, own.inputs.front(), tensor(layer.weights),
                      tensor(layer.bias), RandomKey().With(Purpose::kStep), n}));
    }
    return values.back();
  }

  const Architecture& architecture_;
};

// Keeps each gradient in real units, and leaves the weights alone.
class RecordingBackend : public ReferenceBackend {
 public:
  bool Supports(const Node& node) const override { return node.op == Op::kUpdate; }
  Kernel Prepare(const Node& /*node*/) override {
    return [this](const KernelCall& call) {
      const Gradient gradient = call.gradient();
      Reals& values = gradients[call.weights().size];
      for (int64_t i = 0; i < call.weights().size; ++i)
        values.push_back(std::ldexp(gradient.data[i], *gradient.exponent));
    };
  }

  std::map<int64_t, Reals> gradients;  // by size: the networks below have no two tensors alike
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
    const Reals& found = backend.gradients.at(architecture.tensors()[t].size);
    ASSERT_EQ(found.size(), network.tensors[t].size());
    double error = 0;
    double norm = 0;
    for (size_t i = 0; i < found.size(); ++i) {
      network.tensors[t][i] += 1e-6;
      // A weight counts in units of its channel's multiplier. That scales the slope once, and the
      // update divides its step by it again.
      const LayerInfo& layer = architecture.layers()[architecture.tensors()[t].layer];
      const double unit = RealSample{layer}.Multiplier(i);
      const double exact = (network.Loss(data) - loss) / 1e-6 / (unit * unit);
      network.tensors[t][i] -= 1e-6;
      error += (found[i] - exact) * (found[i] - exact);
      norm += exact * exact;
    }
    EXPECT_LT(std::sqrt(error / norm), tolerance) << architecture.tensors()[t].name;
  }
}

LayerSpec Conv(int filters, Window window, bool bias = false) {
  return {.op = &ops::kConv, .outputs = filters, .window = window, .bias = bias};
}

// With no ReLU or pooling, rounding cannot send a gradient down another path, so the bound is
// tight.
TEST(Gradients, OfLinearLayersMatchDoublePrecision) {
  const LayerSpec block{.op = &ops::kResidual,
                        .body = {Conv(5, {3, 3, 2, 2, 1, 1})},
                        .shortcut = {Conv(5, {1, 1, 2, 2})}};
  const Architecture architecture({.layers = {Conv(4, {3, 2, 1, 2, 1, 0}, true),
                                              block,
                                              {.op = &ops::kGlobalPool},
                                              {.op = &ops::kDense, .bias = true}}},
                                  {6, 8, 2}, 3);
  ExpectGradientsNear(architecture, {.batch = 96}, 0.04);
}

// Rounding moves a few values across a ReLU here. A large batch keeps that noise small beside the
// gradient.
TEST(Gradients, ThroughReluAndPoolingMatchDoublePrecision) {
  const LayerSpec relu{.op = &ops::kRelu};
  const Architecture architecture(
      {.layers = {Conv(4, {3, 3, 1, 1, 1, 1}),
                  relu,
                  {.op = &ops::kMaxPool, .window = {3, 3, 2, 2}},
                  {.op = &ops::kResidual, .body = {Conv(4, {3, 3, 1, 1, 1, 1})}},
                  relu,
                  {.op = &ops::kDense, .outputs = 9},
                  relu,
                  {.op = &ops::kDense}}},
      {7, 7, 2}, 3);
  ExpectGradientsNear(architecture, {.batch = 192}, 0.15);
}

TEST(Gradients, OfGroupsMultipliersAveragesAndDropoutMatchDoublePrecision) {
  const ChannelScales scales{{16384, 9000, 5000, 12000}, {300, -200, 0, 90}, -10};
  const Architecture architecture(
      {.layers =
           {Conv(4, {3, 3, 2, 2, 0, 0, 1, 1}),
            {.op = &ops::kDepthwise, .window = {3, 3, 1, 1, 1, 1}, .bias = true, .scales = scales},
            {.op = &ops::kDropout, .attributes = {{"rate", 250'000}}},
            {.op = &ops::kAdd, .inputs = {"conv1", "dropout1"}},
            {.op = &ops::kAvgPool, .window = {3, 2, 1, 1, 1, 0}},
            {.op = &ops::kConv1d, .outputs = 8, .window = {1, 2}, .groups = 2},
            {.op = &ops::kDense}}},
      {6, 8, 2}, 3);
  ExpectGradientsNear(architecture, {.batch = 96}, 0.05);
}

// The offsets put each channel's sums at another place: around 0, between, and around 6.
TEST(Gradients, ThroughRelu6AndPaddedPoolingMatchDoublePrecision) {
  LayerSpec first = Conv(4, {3, 3, 1, 1, 1, 1});
  first.scales = {{16384, 16384, 16384, 16384}, {0, 3, 5, 4}, 0};
  const Architecture architecture(
      {.layers = {first,
                  {.op = &ops::kRelu6},
                  {.op = &ops::kMaxPool, .window = {2, 2, 2, 2, 1, 1, -1, 0}},
                  {.op = &ops::kDense}}},
      {5, 5, 2}, 3);
  ExpectGradientsNear(architecture, {.batch = 192}, 0.15);
}

}  // namespace

}  // namespace niti
