#include "core/nn/self_test.h"

#include <algorithm>
#include <string_view>

#include "core/backend/reference/reference_backend.h"
#include "core/nn/predictor.h"
#include "core/nn/trainer.h"
#include "core/ops/operators.h"

namespace niti {

Dataset SyntheticData(const Shape& shape, int classes, int64_t samples, uint64_t seed) {
  const auto values = std::make_shared<std::vector<int8_t>>(samples * shape.size());
  Dataset data{.shape = shape, .values = {values, values->data()}};
  for (uint32_t n = 0; n < samples; ++n) {
    data.rows.push_back(n);
    data.labels.push_back(static_cast<int32_t>(n % classes));
    // A class's pattern is the same for every seed, so that one seed can test another.
    const RandomKey pattern = SeedKey(0).With(n % classes);
    const RandomKey noise = SeedKey(seed).With(Purpose::kSample, n);
    for (uint32_t i = 0; i < shape.size(); ++i) {
      (*values)[n * shape.size() + i] =
          static_cast<int8_t>(static_cast<int>(pattern.Below(i, 65) + noise.Below(i, 97)) - 80);
    }
  }
  return data;
}

Dataset SyntheticData(const Architecture& architecture, int64_t samples, uint64_t seed) {
  Dataset data = SyntheticData(architecture.input(), architecture.outputs(), samples, seed);
  data.targets.shape = architecture.target_shape();
  for (int i = 0; i < samples * data.targets.shape.size(); ++i)
    data.targets.values.push_back(static_cast<int32_t>(SeedKey(seed).Below(i, 80'000)) - 40'000);
  return data;
}

Architecture EveryLayerArchitecture() {
  const LayerSpec relu{.op = &ops::kRelu};
  const auto conv = [](int filters, int size, int stride) {
    return LayerSpec{.op = &ops::kConv,
                     .outputs = filters,
                     .window = {size, size, stride, stride, size / 2, size / 2},
                     .bias = size == 3};
  };
  return {{.name = "every-layer",
           .layers = {conv(6, 5, 1),
                      relu,
                      {.op = &ops::kMaxPool, .window = {2, 2, 2, 2}},
                      {.op = &ops::kResidual,
                       .body = {conv(20, 3, 2), relu, conv(20, 3, 1)},
                       .shortcut = {conv(20, 1, 2)}},
                      relu,
                      {.op = &ops::kResidual, .body = {conv(20, 3, 1)}},
                      {.op = &ops::kMaxPool, .window = {3, 3, 1, 1}},
                      {.op = &ops::kGlobalPool},
                      {.op = &ops::kDense, .outputs = 70},
                      relu,
                      {.op = &ops::kDropout},
                      {.op = &ops::kDense, .bias = true}}},
          {18, 17, 3},
          5};
}

Architecture NumericsV2Architecture() {
  const auto scaled = [](LayerSpec layer) {
    for (uint32_t i = 0; i < static_cast<uint32_t>(layer.outputs); ++i) {
      const RandomKey key = SeedKey(layer.outputs).With(i);
      layer.scales.multipliers.push_back(1 + static_cast<int32_t>(key.Below(0, kUnitMultiplier)));
      layer.scales.offsets.push_back(static_cast<int32_t>(key.Below(1, kMaxOffset)) - 9000);
    }
    layer.scales.offset_exponent = -12;
    return layer;
  };
  return {
      {.name = "numerics-2",
       .layers = {scaled({.op = &ops::kConv, .outputs = 12, .window = {3, 3, 2, 2, 0, 0, 1, 1}}),
                  {.op = &ops::kRelu},
                  {.op = &ops::kMaxPool, .window = {3, 3, 1, 1, 1, 1}},
                  scaled({.op = &ops::kConv, .outputs = 36, .bias = true}),
                  {.op = &ops::kRelu6, .name = "fork"},
                  scaled({.op = &ops::kDepthwise, .outputs = 36, .window = {3, 3, 1, 1, 1, 1}}),
                  {.op = &ops::kAdd, .inputs = {"conv3", "fork"}},
                  {.op = &ops::kRelu6},
                  {.op = &ops::kDropout, .attributes = {{"rate", 200'000}}},
                  {.op = &ops::kAdd, .inputs = {"fork", "dropout1"}},
                  {.op = &ops::kAvgPool, .window = {3, 2, 2, 2, 1, 0}},
                  {.op = &ops::kRelu6},
                  {.op = &ops::kConv1d, .outputs = 20, .window = {1, 2}, .bias = true, .groups = 4},
                  {.op = &ops::kRelu},
                  {.op = &ops::kDropout, .attributes = {{"rate", 0}}},
                  {.op = &ops::kMaxPool, .window = {2, 2, 2, 2, 1, 0, -1, 1}},
                  {.op = &ops::kDense, .bias = true}},
       .centred = true},
      {18, 15, 3},
      5};
}

Architecture GatedArchitecture() {
  const auto function = [](std::string_view name) {
    return &*std::ranges::find(ops::ElementwiseOperators(), name, &Operator::name);
  };
  return {
      {.name = "gated",
       .layers = {{.op = &ops::kConv,
                   .outputs = 8,
                   .window = {3, 3, 2, 1, 2, 2},
                   .options = {{"dilation", {2, 2}}}},
                  {.op = function("hardswish"), .name = "features"},
                  {.op = &ops::kGlobalPool},
                  {.op = &ops::kDense, .outputs = 8, .bias = true},
                  {.op = function("hardsigmoid"), .name = "gate"},
                  {.op = &ops::kMultiply, .inputs = {"features", "gate"}},
                  {.op = function("silu")},
                  {.op = &ops::kAvgPool,
                   .window = {3, 3, 2, 2, 1, 1},
                   .options = {{"count_padding", {0}}}},
                  {.op = &ops::kConvTranspose, .outputs = 6, .window = {2, 3, 2, 2}, .bias = true},
                  {.op = function("tanh")},
                  {.op = &ops::kResize,
                   .name = "resized",
                   .options = {{"size", {5, 7}}, {"mode", {1}}}},
                  {.op = &ops::kSplit, .inputs = {"features"}, .options = {{"part", {1}}}},
                  {.op = function("sigmoid"), .name = "half"},
                  {.op = &ops::kConcat, .inputs = {"resized", "half"}},
                  {.op = &ops::kShuffle},
                  {.op = &ops::kLayerNorm, .bias = true},
                  {.op = function("gelu")},
                  {.op = &ops::kReshape, .options = {{"shape", {1, 35, 10}}}},
                  {.op = &ops::kGather, .options = {{"channels", {9, 2, 4}}}},
                  {.op = function("clip"), .attributes = {{"max", kMillion}}},
                  {.op = &ops::kDense, .outputs = 12},
                  {.op = function("leakyrelu")},
                  {.op = &ops::kDense, .bias = true}}},
      {9, 7, 3},
      5};
}

bool TrainsAlike(Backend& backend, Backend& trusted, const Architecture& architecture,
                 const Recipe& recipe, int64_t steps) {
  const Dataset data = SyntheticData(architecture, recipe.batch + recipe.batch / 2, 1);
  const auto outcome = [&](Backend& on) {
    Weights weights = InitialWeights(architecture, recipe, 1);
    const Score trained =
        Trainer(on, architecture, recipe)
            .Train(weights, data, {.key = SeedKey(1), .count = 2, .steps = steps});
    Predictor predictor(on, architecture);
    predictor.Load(weights);
    return std::tuple(weights, trained.loss, predictor.Evaluate(data).loss);
  };
  return outcome(backend) == outcome(trusted);
}

bool PredictsAlike(Backend& backend, Backend& trusted, const Architecture& architecture) {
  const Dataset data = SyntheticData(architecture, 3 * PredictionBatch(architecture), 1);
  const Weights weights = InitialWeights(architecture, {}, 1);
  const auto outputs = [&](Backend& on) {
    std::vector<int64_t> all;
    Predictor predictor(on, architecture);
    predictor.Load(weights);
    predictor.ForEach(data, [&](int64_t, const Decoded& own) {
      const Logits& logits = own.logits;
      all.insert(all.end(), logits.values, logits.values + logits.classes);
      all.insert(all.end(), own.values.begin(), own.values.end());
      all.insert(all.end(), {logits.exponent, own.score});
    });
    return all;
  };
  return outputs(backend) == outputs(trusted);
}

bool PassesSelfTest(Backend& backend) {
  ReferenceBackend reference;
  for (Recipe recipe : {Recipe(), PaperRecipe()}) {
    recipe.batch = 6;
    if (!TrainsAlike(backend, reference, EveryLayerArchitecture(), recipe, kStepsToReplay))
      return false;
  }
  return TrainsAlike(backend, reference, NumericsV2Architecture(), {.batch = 4}, kStepsToReplay) &&
         TrainsAlike(backend, reference, GatedArchitecture(), {.batch = 4}, kStepsToReplay);
}

bool PassesDenseSelfTest(Backend& backend) {
  const Architecture dense({.layers = {{.op = &ops::kDense, .outputs = 37, .bias = true},
                                       {.op = &ops::kRelu},
                                       {.op = &ops::kDropout},
                                       {.op = &ops::kDense}}},
                           {1, 1, 50}, 5);
  Recipe recipe = PaperRecipe();
  recipe.batch = 6;
  ReferenceBackend reference;
  return TrainsAlike(backend, reference, dense, recipe, 3);
}

}  // namespace niti
