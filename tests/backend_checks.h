// The checks that every back end must pass against the reference: on a CPU, a GPU or a stand-in.

#ifndef NITI_TESTS_BACKEND_CHECKS_H_
#define NITI_TESTS_BACKEND_CHECKS_H_

#include <gtest/gtest.h>

#include "core/backend/reference/reference_backend.h"
#include "core/backend/sample_convolution.h"
#include "core/nn/self_test.h"

namespace niti {

inline ConvPlan RandomPlan(uint64_t seed) {
  uint32_t index = 0;
  const auto between = [&](int least, int most) {
    return least + static_cast<int>(SeedKey(seed).Below(index++, most - least + 1));
  };
  const auto channels = [&] { return std::array{1, 3, 6, 16, 20, 32, 70}[between(0, 6)]; };
  const Window window{between(1, 5), between(1, 5), between(1, 3),
                      between(1, 3), between(0, 2), between(0, 2)};
  const Shape input{window.height + between(0, 7), window.width + between(0, 11), channels()};
  return {{input, window, channels()}, between(1, 9), between(0, 1) == 1};
}

// With uneven padding, and in turn ordinary, depthwise, and in groups of other kinds.
inline ConvPlan RandomGroupedPlan(uint64_t seed) {
  ConvPlan plan = RandomPlan(seed);
  auto& [input, window, filters, groups] = plan.shape;
  const RandomKey key = SeedKey(seed).With(1);
  window.extra_y = static_cast<int>(key.Below(0, 4)) - window.pad_y;
  window.extra_x = static_cast<int>(key.Below(1, 4)) - window.pad_x;
  if (seed % 4 == 1) groups = filters = input.channels;
  if (seed % 4 < 2) return plan;
  groups = 2 + static_cast<int>(key.Below(2, 3));
  input.channels = seed % 4 == 2 ? groups : groups * std::min(input.channels, 20);
  filters = groups * std::min(filters, 20);
  return plan;
}

inline void ExpectProductsMatch(Backend& backend, const ConvPlan& plan, uint64_t seed, int batch) {
  ReferenceBackend reference;
  const auto results = [&](Backend& on) {
    SampleConvolution sample(on, plan, seed);
    sample.SetBatch(batch);
    std::vector<std::vector<int32_t>> all;
    sample.Forward(seed % 2 == 1);
    all.push_back(sample.ReadSums());
    sample.InputGradient();
    all.push_back(sample.ReadSums());
    sample.WeightGradient();
    all.push_back(sample.ReadGradient());
    return all;
  };
  const auto expected = results(reference);
  const auto found = results(backend);
  for (size_t product = 0; product < expected.size(); ++product) {
    EXPECT_TRUE(found[product] == expected[product])
        << "product " << product << ", seed " << seed << ", input " << ToString(plan.shape.input);
  }
}

// Every third one has a short batch.
inline void ExpectConvolutionsMatch(Backend& backend, int count) {
  for (int seed = 0; seed < count; ++seed) {
    const ConvPlan plan = RandomPlan(seed);
    ExpectProductsMatch(backend, plan, seed,
                        seed % 3 == 2 ? 1 + plan.max_batch / 2 : plan.max_batch);
    if (2 * seed < count)
      ExpectProductsMatch(backend, RandomGroupedPlan(seed), seed, plan.max_batch);
  }
}

// 3 x 3 with whole panels of channels, which x86 without VNNI multiplies by Winograd's method.
inline void ExpectTiledConvolutionsMatch(Backend& backend) {
  const auto plan = [](Shape input, int pad_y, int pad_x, int filters, int batch) {
    return ConvPlan{{input, {3, 3, 1, 1, pad_y, pad_x}, filters}, batch};
  };
  const std::array plans = {plan({7, 7, 16}, 1, 1, 32, 9),   plan({13, 10, 48}, 0, 2, 16, 5),
                            plan({4, 9, 16}, 3, 0, 16, 11),  plan({33, 30, 16}, 1, 1, 16, 5),
                            plan({4, 4, 464}, 1, 1, 16, 13), plan({4, 4, 16}, 1, 1, 448, 13),
                            plan({4, 8, 144}, 1, 1, 160, 7)};
  for (const ConvPlan& tiled : plans) {
    ExpectProductsMatch(backend, tiled, 0, tiled.max_batch);
    ExpectProductsMatch(backend, tiled, 1, tiled.max_batch);
    ExpectProductsMatch(backend, tiled, 2, 1);
  }
  ExpectProductsMatch(backend, {{{9, 9, 16}, {3, 3, 1, 1, 1, 0, -1, 2}, 16}, 9}, 1, 9);
  // A weight gradient past int32.
  ExpectProductsMatch(backend, plan({64, 64, 16}, 1, 1, 16, 35), 0, 35);
}

// 147,456 products of 127 x 127 to each weight, and then 65,536 to each output.
inline void ExpectHugeSumsMatch(Backend& backend) {
  const ConvPlan pixels{{{192, 192, 1}, {}, 2}, 4};
  ExpectProductsMatch(backend, pixels, 0, 4);
  ExpectProductsMatch(backend, pixels, 1, 4);
  ExpectProductsMatch(backend, {{{1, 1, 65536}, {}, 2}, 1}, 0, 1);
  ExpectProductsMatch(backend, {{{370, 370, 2}, {}, 2, 2}, 1}, 0, 1);
}

// The first filter's mean takes a value past 31 bits.
inline void ExpectHugeGradientsAreCentred(Backend& backend) {
  Arena arena(backend);
  const Gradient gradient{arena.Copy<int32_t>({INT32_MAX, 6, -INT32_MAX, -2, -INT32_MAX, 2}),
                          arena.Copy<int32_t>({-3}), arena.Copy<uint32_t>({INT32_MAX})};
  backend.Centre(gradient, 3, 2);
  EXPECT_EQ(arena.Read(gradient.data, 6),
            (std::vector{1'431'655'764, 2, -715'827'882, -2, -715'827'882, 0}));
  EXPECT_EQ(arena.Read(gradient.exponent, 1).front(), -2);
}

inline void ExpectTrainingMatches(Backend& backend) {
  ExpectHugeGradientsAreCentred(backend);
  ReferenceBackend reference;
  std::vector<Recipe> recipes = {
      {.carry = false, .proximal = 100'000, .adjust_logits = kMillion, .crop = 2, .flip = true},
      {.freeze = 2}};
  for (const Rounding rounding :
       {Rounding::kNearest, Rounding::kStochastic, Rounding::kPseudoStochastic}) {
    Recipe& recipe = recipes.emplace_back(PaperRecipe());
    recipe.activation_rounding = recipe.error_rounding = recipe.gradient_rounding = rounding;
  }
  for (size_t i = 0; i < recipes.size(); ++i) {
    recipes[i].batch = i == 1 ? 1 : 5;
    EXPECT_TRUE(TrainsAlike(backend, reference, EveryLayerArchitecture(), recipes[i], 3))
        << "recipe " << i;
    EXPECT_TRUE(TrainsAlike(backend, reference, ExtendedArchitecture(), recipes[i], 3))
        << "extended, recipe " << i;
  }
}

}  // namespace niti

#endif  // NITI_TESTS_BACKEND_CHECKS_H_
