#include "core/nn/self_test.h"

#include "core/backend/reference/reference_backend.h"
#include "core/nn/predictor.h"
#include "core/nn/trainer.h"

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

Architecture EveryLayerArchitecture() {
  const LayerSpec relu{.kind = LayerKind::kRelu};
  const auto conv = [](int filters, int size, int stride) {
    return LayerSpec{.kind = LayerKind::kConv,
                     .outputs = filters,
                     .window = {size, size, stride, stride, size / 2, size / 2},
                     .bias = size == 3};
  };
  return {{.name = "every-layer",
           .layers = {conv(6, 5, 1),
                      relu,
                      {.kind = LayerKind::kMaxPool, .window = {2, 2, 2, 2}},
                      {.kind = LayerKind::kResidual,
                       .body = {conv(20, 3, 2), relu, conv(20, 3, 1)},
                       .shortcut = {conv(20, 1, 2)}},
                      relu,
                      {.kind = LayerKind::kResidual, .body = {conv(20, 3, 1)}},
                      {.kind = LayerKind::kMaxPool, .window = {3, 3, 1, 1}},
                      {.kind = LayerKind::kGlobalPool},
                      {.kind = LayerKind::kDense, .outputs = 70},
                      relu,
                      {.kind = LayerKind::kDropout},
                      {.kind = LayerKind::kDense, .bias = true}}},
          {18, 17, 3},
          5};
}

bool TrainsAlike(Backend& backend, Backend& trusted, const Architecture& architecture,
                 const Recipe& recipe, int64_t steps) {
  const Dataset data = SyntheticData(architecture.input(), architecture.classes(),
                                     recipe.batch + recipe.batch / 2, 1);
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

bool PassesSelfTest(Backend& backend) {
  ReferenceBackend reference;
  for (Recipe recipe : {Recipe(), PaperRecipe()}) {
    recipe.batch = 6;
    if (!TrainsAlike(backend, reference, EveryLayerArchitecture(), recipe, 3)) return false;
  }
  return true;
}

}  // namespace niti
