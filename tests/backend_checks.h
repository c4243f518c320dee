// The checks that every back end must pass against the reference: on a CPU, a GPU or a stand-in.

#ifndef NITI_TESTS_BACKEND_CHECKS_H_
#define NITI_TESTS_BACKEND_CHECKS_H_

#include <gtest/gtest.h>

#include "core/backend/reference/reference_backend.h"
#include "core/graph/sample_convolution.h"
#include "core/nn/self_test.h"
#include "tests/core/operator_checks.h"
#include "tests/isolated_run.h"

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

// As in a real network, all but a few of the input's values are within half of the largest.
inline void GiveInputLongTails(Graph& graph, uint64_t seed) {
  auto& bytes = graph[graph.nodes[0][Slot::kInput]].bytes;
  for (uint32_t i = 0; i < bytes.size(); ++i) {
    if (SeedKey(seed).Below(i, 700) > 0)
      bytes[i] = static_cast<char>(static_cast<int8_t>(bytes[i]) / 2);
  }
}

inline void ExpectProductsMatch(Backend& backend, const ConvPlan& plan, uint64_t seed, int batch) {
  ReferenceBackend reference;
  for (const Op op : {Op::kConv, Op::kConvBackward, Op::kWeightGradient}) {
    if (op == Op::kWeightGradient && !plan.trains) continue;
    Graph graph = SampleConvolutionGraph(plan, op, seed, seed % 2 == 1);
    if (seed % 5 >= 3) GiveInputLongTails(graph, seed);
    EXPECT_TRUE(RunIsolated(backend, graph, {batch}) == RunIsolated(reference, graph, {batch}))
        << "op " << static_cast<int>(op) << ", seed " << seed << ", input "
        << ToString(plan.shape.input);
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

// Nodes that fuse, on accumulators whose largest come late, and so many that they leave the caches.
class EpilogueCase {
 public:
  explicit EpilogueCase(uint32_t seed) : seed_(seed), choices_(seed) {
    const int channels = std::array{16, 20, 6, 64}[choices_.Below(4)];
    const int side = seed % 4 == 0 ? choices_.Between(70, 72) : choices_.Between(5, 13);
    graph_.max_batch = seed % 4 == 0 ? 4 + 400 / channels : choices_.Between(1, 6);
    shape_ = {side, side + choices_.Below(2), channels};
    per_sample_ = choices_.Below(3) == 0;
    const ValueId accumulators = Accumulate(static_cast<int>(seed / 4 % 6));
    const auto activation = static_cast<Activation>(choices_.Below(3));
    if (choices_.Below(4) > 0) Scale(accumulators, activation);
    const Rounding rounding =
        per_sample_ ? Rounding::kNearest : static_cast<Rounding>(choices_.Below(3));
    const ValueId output = graph_.AddNode(Op::kRequantize, {{Slot::kAccumulators, accumulators}},
                                          {.requantize = {.rounding = rounding,
                                                          .per_sample = per_sample_,
                                                          .relu = activation != Activation::kNone}},
                                          Slot::kOutput, Int8Type(shape_));
    graph_.MarkOutput(ReaderOf(output));
  }

  std::map<int, Result> Run(Backend& backend) const {
    return RunIsolated(backend, graph_, {.batch = graph_.max_batch, .key = SeedKey(seed_)});
  }

 private:
  ValueId Growing() {
    std::vector<int8_t> values =
        choices_.Numbers<int8_t>(shape_.size() * graph_.max_batch, -127, 127);
    for (size_t i = 0; i < values.size(); ++i)
      values[i] = static_cast<int8_t>(values[i] / (1 << (3 - 4 * i / values.size())));
    const int exponent = choices_.Between(-6, -3);
    return graph_.AddConstant(
        Int8Type(shape_), values,
        choices_.Numbers<int32_t>(graph_.max_batch, exponent - (per_sample_ ? 2 : 0), exponent));
  }

  ValueId RandomParameter(int64_t size, int exponent) {
    const ValueId id = graph_.AddConstant(ArrayType(DataType::kInt8, size),
                                          choices_.Numbers<int8_t>(size, -127, 127));
    graph_[id].fixed_exponent = exponent;
    return id;
  }

  ValueId PerChannel(int least, int most) {
    return graph_.AddArray(choices_.Numbers<int32_t>(shape_.channels, least, most));
  }

  // A pointwise convolution, a depthwise one, its backward pass, and three that are element-wise.
  ValueId Accumulate(int kind) {
    const auto add = [&](Op op, Operands operands, const Attributes& attributes = {}) {
      return graph_.AddNode(op, operands, attributes, Slot::kAccumulators, AccumulatorType(shape_));
    };
    const ValueId input = Growing();
    if (kind == 3) return add(Op::kAdd, {{Slot::kInput, input}, {Slot::kOther, Growing()}});
    if (kind == 4)
      return add(Op::kElementwise, {{Slot::kInput, input}}, {.elementwise = {0, {5000}}});
    if (kind == 5)
      return add(Op::kMultiply,
                 {{Slot::kInput, input}, {Slot::kWeights, PerChannel(0, kUnitMultiplier)}});
    const int channels = shape_.channels;
    const ConvShape conv = kind == 0 ? ConvShape{shape_, {}, channels}
                                     : ConvShape{shape_, {3, 3, 1, 1, 1, 1}, channels, channels};
    return add(kind == 2 ? Op::kConvBackward : Op::kConv,
               {{Slot::kInput, input},
                {Slot::kWeights, RandomParameter(conv.weights(), -7)},
                {Slot::kBias, kind == 2 ? ValueId() : RandomParameter(channels, -8)}},
               {.conv = {conv, graph_.max_batch}});
  }

  void Scale(ValueId accumulators, Activation activation) {
    const bool multiplies = choices_.Below(2) == 0;
    graph_.AddNode(Op::kScale,
                   {{Slot::kAccumulators, accumulators},
                    {Slot::kMultipliers, multiplies ? PerChannel(0, kUnitMultiplier) : ValueId()},
                    {Slot::kOffsets, multiplies ? PerChannel(-kMaxOffset, kMaxOffset) : ValueId()}},
                   {.scale = {.offset_exponent = choices_.Between(-21, -14),
                              .activation = activation,
                              .per_sample = per_sample_}});
  }

  // A max-pool, ReLU's backward pass, or neither. What it reads besides is a constant.
  ValueId ReaderOf(ValueId input) {
    if (choices_.Below(3) == 0) {
      const Window window = choices_.Below(2) == 0 ? Window{2, 2, 2, 2} : Window{3, 3, 2, 2, 1, 1};
      const Shape pooled = window.Output(shape_, shape_.channels);
      const ValueId indices =
          graph_.AddValue(IndexType(DataType::kUint8, pooled), Lifetime::kOutput);
      return graph_.AddNode(Op::kMaxPool, {{Slot::kInput, input}, {Slot::kIndices, indices}},
                            {.pool = window}, Slot::kOutput, Int8Type(pooled));
    }
    const auto relu = static_cast<Activation>(choices_.Below(3));
    if (per_sample_ || relu == Activation::kNone) return input;
    return graph_.AddNode(Op::kReluBackward,
                          {{Slot::kInput, input}, {Slot::kReluOutput, Growing()}},
                          {.relu_backward = relu}, Slot::kOutput, Int8Type(shape_));
  }

  uint32_t seed_;
  Choices choices_;
  Graph graph_;
  Shape shape_;
  bool per_sample_ = false;
};

inline void ExpectEpiloguesMatch(Backend& backend, uint32_t count) {
  ReferenceBackend reference;
  for (uint32_t seed = 0; seed < count; ++seed) {
    const EpilogueCase own(seed);
    EXPECT_TRUE(own.Run(backend) == own.Run(reference)) << "seed " << seed;
  }
}

// Deep layers on small images, whose padding is skipped, images of many bands, dilations, and wide
// groups.
inline void ExpectShapedConvolutionsMatch(Backend& backend) {
  const std::array<ConvPlan, 16> plans = {
      {{{{5, 4, 132}, {3, 3, 1, 1, 1, 1}, 136}, 5},
       {{{7, 6, 128}, {3, 3, 2, 2, 1, 1}, 128}, 3, true},
       {{{5, 5, 72}, {1, 1, 2, 2}, 128}, 2},
       {{{2, 1, 128}, {3, 5, 1, 1, 2, 2, -1, 1}, 200}, 1, true, false},
       {{{61, 50, 3}, {7, 7, 2, 2, 3, 3}, 24}, 2},
       {{{41, 32, 16}, {3, 3, 1, 1, 0, 1, 2, 0}, 16}, 1},
       {{{45, 37, 24}, {3, 3, 2, 2, 0, 0, 1, 1}, 24, 24}, 5, true},
       {{{45, 37, 24}, {7, 5, 1, 1, 3, 2}, 24, 24}, 1},
       {{{45, 37, 20}, {5, 5, 1, 1, 4, 4, 0, 0, 2, 2}, 20, 20}, 5, true},
       {{{29, 90, 7}, {3, 2, 1, 1, 0, 7, 1, -7, 3, 5}, 7, 7}, 2},
       {{{4, 3, 32}, {3, 3, 1, 1, 6, 6, 0, 0, 6, 6}, 32, 32}, 1},
       {{{1, 50, 12}, {1, 9, 1, 1, 0, 32, 0, -32, 1, 4}, 12, 12}, 3},
       {{{30, 31, 24}, {}, 44}, 5},
       {{{9, 8, 48}, {3, 3, 1, 1, 1, 1}, 48, 6}, 5, true},
       {{{9, 8, 64}, {3, 3, 2, 2, 1, 1}, 64, 4}, 3},
       {{{5, 5, 144}, {3, 3, 2, 1, 1, 1}, 160, 2}, 2}}};
  for (const ConvPlan& plan : plans) {
    for (const int seed : {0, 1, 3}) ExpectProductsMatch(backend, plan, seed, plan.max_batch);
  }
}

// The first filter's mean takes a value past 31 bits.
inline void ExpectHugeGradientsAreCentred(Backend& backend) {
  Graph graph;
  const ValueId gradient = graph.AddConstant(
      GradientType(3, 2), std::vector{INT32_MAX, 6, -INT32_MAX, -2, -INT32_MAX, 2}, {-3});
  graph[gradient].lifetime = Lifetime::kOutput;
  graph.AddNode(Op::kCentre, {{Slot::kAccumulators, gradient}});
  const Result centred = RunIsolated(backend, graph, {}).at(gradient.index);
  EXPECT_EQ(centred.values, (std::vector{1'431'655'764, 2, -715'827'882, -2, -715'827'882, 0}));
  EXPECT_EQ(centred.exponents, std::vector{-2});
}

// The operators that copy, join and normalise, on more channels and pixels than one task takes.
inline Architecture WideArchitecture() {
  return {{.name = "wide",
           .layers = {{.op = &ops::kConv, .outputs = 300, .name = "wide"},
                      {.op = &ops::kSlice, .name = "most", .options = {{"channels", {7, 290}}}},
                      {.op = &ops::kLayerNorm, .name = "normed"},
                      {.op = &ops::kConcat, .inputs = {"normed", "wide", "most"}},
                      {.op = &ops::kShuffle},
                      {.op = &ops::kMaxPool, .window = {3, 3, 2, 2, 1, 1}},
                      {.op = &ops::kGlobalPool},
                      {.op = &ops::kDense}}},
          {13, 11, 3},
          5};
}

inline void ExpectTrainingMatches(Backend& backend) {
  ExpectHugeGradientsAreCentred(backend);
  ReferenceBackend reference;
  std::vector<Recipe> recipes = {
      {.carry = false, .proximal = 100'000, .adjust_logits = kMillion, .crop = 2, .flip = true},
      {.freeze = 2},
      {.optimiser = Optimiser::kAdaptive, .rate = 2000}};
  for (const Rounding rounding :
       {Rounding::kNearest, Rounding::kStochastic, Rounding::kPseudoStochastic}) {
    Recipe& recipe = recipes.emplace_back(PaperRecipe());
    recipe.activation_rounding = recipe.error_rounding = recipe.gradient_rounding = rounding;
  }
  for (size_t i = 0; i < recipes.size(); ++i) {
    recipes[i].batch = i == 1 ? 1 : 5;
    EXPECT_TRUE(TrainsAlike(backend, reference, EveryLayerArchitecture(), recipes[i], 3))
        << "recipe " << i;
    EXPECT_TRUE(TrainsAlike(backend, reference, NumericsV2Architecture(), recipes[i], 3))
        << "numerics 2, recipe " << i;
  }
}

}  // namespace niti

#endif  // NITI_TESTS_BACKEND_CHECKS_H_
