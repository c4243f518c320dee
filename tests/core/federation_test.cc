#include <numeric>
#include <set>

#include "core/federation/optimiser.h"
#include "core/federation/partition.h"
#include "core/federation/update_accumulator.h"
#include "core/nn/self_test.h"
#include "core/nn/shuffle.h"
#include "tests/errors.h"

namespace niti {
namespace {

using testing::ElementsAre;

UpdateLayout LayoutOf(std::vector<int64_t> sizes) {
  UpdateLayout layout;
  layout.size = std::accumulate(sizes.begin(), sizes.end(), int64_t{0});
  layout.sizes = std::move(sizes);
  return layout;
}

Update RandomUpdate(int size, int seed) {
  Update update{std::vector<int8_t>(size), {seed % 6}};
  for (int i = 0; i < size; ++i)
    update.codes[i] = static_cast<int8_t>(static_cast<int>(SeedKey(seed).Below(i, 31)) - 15);
  return update;
}

TEST(Updates, UseTheSmallestShiftThatFits) {
  const Update update = EncodeUpdate(LayoutOf({2, 1, 1, 1}), {{0, 0, 0, -127, 5}},
                                     {{15, -3, 16, 127, 5}}, SeedKey(1));
  EXPECT_THAT(update.shifts, ElementsAre(0, 1, 5, 0));
  EXPECT_THAT(update.codes, ElementsAre(15, -3, 8, testing::AnyOf(7, 8), 0));
}

TEST(Updates, AreUnbiased) {
  constexpr int kSize = 40000;
  const Update update = EncodeUpdate(LayoutOf({kSize}), {std::vector<int8_t>(kSize)},
                                     {std::vector<int8_t>(kSize, -37)}, SeedKey(1));
  EXPECT_NEAR(std::accumulate(update.codes.begin(), update.codes.end(), 0.0) * 4 / kSize, -37,
              0.04);
}

TEST(Updates, PackIntoFiveBits) {
  for (int size = 0; size < 20; ++size) {
    const Update update = RandomUpdate(size, size);
    const std::string bytes = PackCodes(update.codes);
    EXPECT_EQ(bytes.size(), (5 * size + 7) / 8);
    std::vector<int8_t> codes(size);
    UnpackCodes(bytes, codes);
    EXPECT_EQ(codes, update.codes);
  }
}

TEST(UpdateAccumulator, GivesTheWeightedMeanWithCappedClaims) {
  UpdateAccumulator accumulator(LayoutOf({2}), {.max_samples = 3});
  accumulator.Add({{1, -2}, {2}}, 1'000'000);
  accumulator.Add({{0, 3}, {0}}, 1);
  EXPECT_THAT(accumulator.TakeResult(), ElementsAre(3 << 16, -21 * (1 << 14)));
}

TEST(UpdateAccumulator, DependsOnNeitherOrderNorGrouping) {
  const UpdateLayout layout = LayoutOf({100});
  UpdateAccumulator flat(layout, {});
  for (int n = 0; n < 12; ++n) flat.Add(RandomUpdate(100, n), 100 + n);
  UpdateAccumulator root(layout, {});
  UpdateAccumulator relay(layout, {});
  for (const uint32_t n : Permutation(12, SeedKey(1)))
    (n % 3 == 0 ? root : relay).Add(RandomUpdate(100, static_cast<int>(n)), 100 + n);
  root.Merge(relay.Sums(0, 100), relay.weight());
  EXPECT_EQ(root.TakeResult(), flat.TakeResult());
  EXPECT_THAT([&] { CheckSums(layout, std::vector<int64_t>(100, kMaxTerm + 1), 1); },
              Fails<InputError>("larger than its workers could make it"));
  EXPECT_NO_THROW(CheckSums(layout, relay.Sums(0, 100), relay.weight()));
}

TEST(UpdateAccumulator, KeepsSumsThatOutgrowAnInt32) {
  const MergeRules rules{.clip = 0};
  UpdateAccumulator accumulator(LayoutOf({3}), rules);
  std::vector<int64_t> wanted(3);
  for (int n = 0; n < 40; ++n) {
    const Update update{{15, -15, static_cast<int8_t>(n % 7 - 3)}, {kMaxShift}};
    accumulator.Add(update, 50'000);
    for (int i = 0; i < 3; ++i)
      wanted[i] += rules.WeightOf(50'000) * update.codes[i] * (kMaxTerm / kMaxCode);
    ASSERT_EQ(accumulator.Sums(0, 3), wanted);
  }
  ASSERT_GT(wanted[0], int64_t{1} << 33);
  UpdateAccumulator root(LayoutOf({3}), rules);
  root.Merge(wanted, accumulator.weight());
  EXPECT_THAT(root.TakeResult(), ElementsAre(480 << 16, -(480 << 16), -(4 << 16)));
}

TEST(Update, IsRefusedForAnyValueThatIsNoCodeAtAnyPlace) {
  for (int value = -128; value < 128; ++value) {
    for (size_t place = 0; place < 11; ++place) {
      Update update{std::vector<int8_t>(11, -kMaxCode), {0}};
      update.codes[place] = static_cast<int8_t>(value);
      const auto check = [&] { CheckUpdate(LayoutOf({11}), update); };
      if (std::abs(value) <= kMaxCode) {
        ASSERT_NO_THROW(check());
      } else {
        ASSERT_THAT(check, Fails<InputError>("a code is outside"));
      }
    }
  }
}

TEST(UpdateAccumulator, ClipsLargeUpdatesAndDiscountsStaleOnes) {
  UpdateAccumulator accumulator(LayoutOf({2}), {.clip = 15 * kMillion});
  EXPECT_TRUE(accumulator.Add({{15, -15}, {5}}, 1));
  EXPECT_THAT(accumulator.TakeResult(), ElementsAre(15 << 16, -(15 << 16)));
  EXPECT_FALSE(accumulator.Add({{8, -2}, {0}}, 1, 3));
  EXPECT_THAT(accumulator.TakeResult(), ElementsAre(4 << 16, -(1 << 16)));
}

TEST(UpdateAccumulator, RobustMeansIgnoreOutliersWhateverTheyClaim) {
  const auto result = [](Aggregation aggregation) {
    UpdateAccumulator accumulator(LayoutOf({1}), {.aggregation = aggregation, .clip = 0});
    for (const int8_t code : {1, 2, 6, 7}) accumulator.Add({{code}, {0}}, 1);
    accumulator.Add({{-15}, {5}}, 100'000);
    return accumulator.TakeResult()[0] / 65536.0;
  };
  EXPECT_EQ(result(Aggregation::kMedian), 2);
  EXPECT_EQ(result(Aggregation::kTrimmedMean), 3);
}

TEST(Optimiser, FollowsNesterovAndCarriesFractions) {
  OptimiserState state;
  std::vector<int8_t> weights = {0, 120};
  double exact = 0;
  double velocity = 0;
  for (int round = 0; round < 100; ++round) {
    state = ApplyRound({-(1 << 12), 1 << 20}, {.momentum = 750'000}, state, weights);
    velocity = 0.75 * velocity - 1.0 / 16;
    exact += -1.0 / 16 + 0.75 * velocity;
    ASSERT_NEAR(weights[0] + state.carry[0] / 65536.0, exact, 0.01);
  }
  EXPECT_EQ(weights[1], 127);
}

TEST(Partition, DealsEverySampleOnceAndLeavesNoPartEmpty) {
  using Kind = PartitionRule::Kind;
  const std::vector<int32_t> labels = SyntheticData({}, 10, 500, 1).labels;
  for (const PartitionRule rule : {PartitionRule{},
                                   {Kind::kDirichlet, 1000},
                                   {Kind::kDirichlet, 2'500'000},
                                   {Kind::kClasses, 0, 2}}) {
    for (const int parts : {5, 7, 500}) {
      std::vector<int> partitions(500);
      for (const auto& part : Partition(labels, parts, rule, 1)) {
        EXPECT_FALSE(part.empty());
        for (const uint32_t sample : part) ++partitions[sample];
      }
      EXPECT_THAT(partitions, testing::Each(1));
    }
  }
  for (const auto& part : Partition(labels, 10, {Kind::kClasses, 0, 2}, 1)) {
    std::set<int32_t> classes;
    for (const uint32_t sample : part) classes.insert(labels[sample]);
    EXPECT_EQ(classes.size(), 2);
  }
}

// A share of Dirichlet(alpha) over k parts has variance (k - 1) / (k^2 (k alpha + 1)).
TEST(Partition, DirichletSharesHaveTheRightSpread) {
  const std::vector<int32_t> labels = SyntheticData({}, 400, 200'000, 1).labels;
  for (const double alpha : {0.1, 0.5, 3.0}) {
    double variance = 0;
    for (const auto& part : Partition(
             labels, 10, {PartitionRule::Kind::kDirichlet, std::lround(alpha * kMillion)}, 1)) {
      std::vector<double> shares(400);
      for (const uint32_t sample : part) shares[labels[sample]] += 1.0 / 500;
      for (const double share : shares) variance += (share - 0.1) * (share - 0.1) / 4000;
    }
    EXPECT_NEAR(variance / (0.09 / (10 * alpha + 1)), 1, 0.1) << alpha;
  }
}

}  // namespace

TEST(DampedMomentum, CarriesShortStepsOnAndStopsAfterALongOneOrATurn) {
  const auto moves = [](std::initializer_list<int32_t> changes) {
    OptimiserState state;
    std::vector<int8_t> weights = {60, -80};  // of size 100
    for (const int32_t change : changes)
      state = ApplyRound({change << 16, 0}, {.damped = true}, state, weights);
    return weights[0] - 60;
  };
  EXPECT_EQ(moves({5}), 9);
  EXPECT_EQ(moves({5, 5}), 21);
  EXPECT_EQ(moves({20}), 26);  // at 0.4 of the momentum
  EXPECT_EQ(moves({30, 0}), 30);
  EXPECT_EQ(moves({5, -4, 0}), 5);
}

}  // namespace niti
