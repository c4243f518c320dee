// The checks that every back end must pass against the reference: on a CPU, a GPU or a stand-in.

#ifndef NITI_TESTS_BACKEND_CHECKS_H_
#define NITI_TESTS_BACKEND_CHECKS_H_

#include <gtest/gtest.h>

#include "core/backend/reference/reference_backend.h"
#include "core/graph/sample_convolution.h"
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
    all.push_back(sample.ReadAccumulators());
    sample.InputGradient();
    all.push_back(sample.ReadAccumulators());
    if (!plan.weight_gradient) return all;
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

// Operations with their epilogues, on sums whose largest come late, and so many that they leave the
// caches.
class EpilogueCase {
 public:
  EpilogueCase(Backend& backend, uint32_t seed) : backend_(backend), arena_(backend), seed_(seed) {}

  std::vector<int32_t> Run() {
    const int channels = std::array{16, 20, 6, 64}[Pick(4)];
    const int side = seed_ % 4 == 0 ? 70 + Pick(3) : 5 + Pick(9);
    const int batch = seed_ % 4 == 0 ? 4 + 400 / channels : 1 + Pick(6);
    const Shape shape{side, side + Pick(2), channels};
    const bool per_sample = Pick(3) == 0;
    const auto limit = static_cast<Activation>(Pick(3));
    Scaling scaling{
        .activation = limit, .per_sample = per_sample, .plans = arena_.New<ScalePlan>(batch)};
    if (Pick(2) == 0) {
      scaling.multipliers = arena_.Copy(Numbers<int32_t>(channels, 0, kUnitMultiplier));
      scaling.offsets = arena_.Copy(Numbers<int32_t>(channels, -kMaxOffset, kMaxOffset));
      scaling.offset_exponent = -14 - Pick(8);
    }
    const int operation = static_cast<int>(seed_ / 4 % 6);
    const Pooling pooling{Pick(2) == 0 ? Window{2, 2, 2, 2} : Window{3, 3, 2, 2, 1, 1},
                          arena_.New<uint8_t>(batch * shape.size())};
    const bool pools = operation < 2 && Pick(2) == 0;
    const Tensor a = Growing(shape, batch, per_sample);
    const Tensor b = Growing(shape, batch, per_sample);
    Epilogue epilogue{
        arena_.NewAccumulators(shape, batch),
        Pick(4) == 0 || operation == 4 ? nullptr : &scaling,
        {per_sample ? Rounding::kNearest : static_cast<Rounding>(Pick(3)), SeedKey(seed_),
         per_sample, limit != Activation::kNone},
        pools ? &pooling : nullptr,
        operation == 4
            ? a
            : arena_.NewTensor(pools ? pooling.window.Output(shape, channels) : shape, batch)};
    if (!pools && !per_sample && operation != 4) {
      epilogue.relu_backward = static_cast<Activation>(Pick(3));
      epilogue.relu_output = b;
    }
    if (operation < 3) {
      Convolve(operation, a, epilogue);
    } else if (operation < 5) {
      backend_.AddAndNarrow(a, b, epilogue);
    } else {
      backend_.WidenAndNarrow(a, {arena_.Copy(Numbers<int32_t>(channels, 0, kUnitMultiplier))},
                              epilogue);
    }
    std::vector<int32_t> found = arena_.Read(epilogue.output.exponents, batch);
    for (const int8_t value : arena_.Read(epilogue.output.data, epilogue.output.size()))
      found.push_back(value);
    for (const uint8_t winner : arena_.Read(pooling.indices, epilogue.output.size()))
      found.push_back(winner);
    return found;
  }

 private:
  int Pick(int count) { return static_cast<int>(SeedKey(seed_).Below(index_++, count)); }

  template <typename T>
  std::vector<T> Numbers(int64_t count, int least, int most) {
    std::vector<T> numbers(count);
    for (T& number : numbers) number = static_cast<T>(least + Pick(most - least + 1));
    return numbers;
  }

  Tensor Growing(const Shape& shape, int batch, bool per_sample) {
    std::vector<int8_t> values = Numbers<int8_t>(shape.size() * batch, -127, 127);
    for (size_t i = 0; i < values.size(); ++i)
      values[i] = static_cast<int8_t>(values[i] / (1 << (3 - 4 * i / values.size())));
    const int exponent = -3 - Pick(4);
    return {arena_.Copy(values),
            arena_.Copy(Numbers<int32_t>(batch, exponent - (per_sample ? 2 : 0), exponent)), shape,
            batch};
  }

  // Pointwise, depthwise, and the depthwise input gradient.
  void Convolve(int operation, const Tensor& input, const Epilogue& epilogue) {
    const int channels = input.shape.channels;
    const ConvShape shape = operation == 0
                                ? ConvShape{input.shape, {}, channels}
                                : ConvShape{input.shape, {3, 3, 1, 1, 1, 1}, channels, channels};
    const auto convolution = backend_.Plan({shape, input.batch});
    const Parameter weights{arena_.Copy(Numbers<int8_t>(shape.weights(), -127, 127)), nullptr,
                            shape.weights(), -7};
    const Parameter bias{arena_.Copy(Numbers<int8_t>(channels, -127, 127)), nullptr, channels, -8};
    operation == 2 ? backend_.InputGradientAndNarrow(*convolution, input, weights, epilogue)
                   : backend_.ForwardAndNarrow(*convolution, input, weights, &bias, epilogue);
    arena_.Read(epilogue.output.exponents, 1);
  }

  Backend& backend_;
  Arena arena_;
  uint32_t seed_;
  uint32_t index_ = 0;
};

inline void ExpectEpiloguesMatch(Backend& backend, uint32_t count) {
  ReferenceBackend reference;
  for (uint32_t seed = 0; seed < count; ++seed)
    EXPECT_TRUE(EpilogueCase(backend, seed).Run() == EpilogueCase(reference, seed).Run())
        << "seed " << seed;
}

// Deep layers on small images, whose padding is skipped, and images of many bands.
inline void ExpectShapedConvolutionsMatch(Backend& backend) {
  const std::array<ConvPlan, 8> plans = {
      {{{{5, 4, 132}, {3, 3, 1, 1, 1, 1}, 136}, 5},
       {{{7, 6, 128}, {3, 3, 2, 2, 1, 1}, 128}, 3, true},
       {{{5, 5, 72}, {1, 1, 2, 2}, 128}, 2},
       {{{2, 1, 128}, {3, 5, 1, 1, 2, 2, -1, 1}, 200}, 1, true, false},
       {{{61, 50, 3}, {7, 7, 2, 2, 3, 3}, 24}, 2},
       {{{41, 32, 16}, {3, 3, 1, 1, 0, 1, 2, 0}, 16}, 1},
       {{{45, 37, 24}, {3, 3, 2, 2, 0, 0, 1, 1}, 24, 24}, 5, true},
       {{{45, 37, 24}, {7, 5, 1, 1, 3, 2}, 24, 24}, 1}}};
  for (const ConvPlan& plan : plans) {
    ExpectProductsMatch(backend, plan, 0, plan.max_batch);
    ExpectProductsMatch(backend, plan, 1, plan.max_batch);
  }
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
