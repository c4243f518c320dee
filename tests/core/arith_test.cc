#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "core/arith/loss.h"
#include "core/arith/update.h"

namespace niti {
namespace {

TEST(Bits, WidthCountsMagnitudeBits) {
  EXPECT_EQ(BitWidth(0), 0);
  for (int bit = 0; bit < 64; ++bit) {
    EXPECT_EQ(BitWidth(uint64_t{1} << bit), bit + 1);
    EXPECT_EQ(BitWidth((uint64_t{1} << bit) - 1), bit);
  }
}

TEST(Rounding, NearestActsOnTheMagnitude) {
  for (int32_t value = -300; value <= 300; ++value)
    EXPECT_EQ(RoundingShift(value, 3, Rounding::kNearest), std::lround(value / 8.0));
  EXPECT_EQ(RoundingShift(-INT32_MAX, 31, Rounding::kNearest), -1);
  EXPECT_EQ(SaturateToInt8(RoundingShift(-255, 1, Rounding::kNearest)), -127);
}

TEST(Rounding, PseudoStochasticComparesTheHalvesOfTheFraction) {
  EXPECT_EQ(RoundingShift(0b101'10'01, 4, Rounding::kPseudoStochastic), 6);
  EXPECT_EQ(RoundingShift(0b101'10'10, 4, Rounding::kPseudoStochastic), 5);
  EXPECT_EQ(RoundingShift(-0b101'01'00'1, 5, Rounding::kPseudoStochastic),
            -6);  // the odd bit is dropped
  EXPECT_EQ(RoundingShift(0b101'1, 1, Rounding::kPseudoStochastic), 5);
}

TEST(Rounding, StochasticIsUnbiased) {
  constexpr int kDraws = 40000;
  for (const int32_t value : {1, -37, 128, 255, 100'001, -1'234'567}) {
    double sum = 0;
    for (int i = 0; i < kDraws; ++i)
      sum += RoundingShift(value, 8, Rounding::kStochastic, SeedKey(value).Bits(i));
    EXPECT_NEAR(sum / kDraws, value / 256.0, 4 * 0.5 / std::sqrt(kDraws));
  }
}

TEST(Rounding, AlignTakesAnyShift) {
  EXPECT_EQ(Align(-127, 1000), -127 * (1 << 23));
  EXPECT_EQ(Align(127, -1000), 0);
  EXPECT_EQ(Align(-5, -1), -3);
}

std::vector<double> ExactSoftmax(const std::vector<int8_t>& values, int exponent) {
  std::vector<double> terms;
  terms.reserve(values.size());
  for (const int8_t value : values)
    terms.push_back(std::exp(std::ldexp(value - std::ranges::max(values), exponent)));
  const double total = std::accumulate(terms.begin(), terms.end(), 0.0);
  for (double& term : terms) term /= total;
  return terms;
}

std::vector<int8_t> RandomLogits(int classes, int seed) {
  std::vector<int8_t> values(classes);
  for (int i = 0; i < classes; ++i)
    values[i] = static_cast<int8_t>(static_cast<int>(SeedKey(seed).Below(i, 255)) - 127);
  return values;
}

void ExpectGradientNear(Softmax softmax, int classes, int exponent, double tolerance) {
  const std::vector<int8_t> values = RandomLogits(classes, classes + exponent);
  std::vector<int32_t> gradient(classes);
  CrossEntropyGradient(softmax, {values.data(), classes, exponent}, 1, gradient.data());
  EXPECT_EQ(std::accumulate(gradient.begin(), gradient.end(), 0), 0);
  const std::vector<double> exact = ExactSoftmax(values, exponent);
  for (int i = 0; i < classes; ++i) {
    if (i == 1) continue;  // the label's is minus the sum of the others
    EXPECT_NEAR(std::ldexp(gradient[i], -ProbabilityBits(softmax)), exact[i], tolerance)
        << classes << " classes at " << exponent;
  }
}

TEST(Loss, TheFractionalSoftmaxIsCloseAtEveryExponent) {
  for (const int classes : {2, 10, 1000}) {
    for (const int exponent : {-500, -30, -9, -7, -6, -4, -2, 0, 7, 500})
      ExpectGradientNear(Softmax::kFractional, classes, exponent, 0.001);
  }
}

TEST(Loss, BothOfThePapersBranchesApproximateTheSoftmax) {
  for (const int classes : {2, 10, 1000}) {
    for (const int exponent : {-500, -30, -9, -8, -7})
      ExpectGradientNear(Softmax::kPaper, classes, exponent, 0.06);
    for (const int exponent : {-6, -4, -2, 0, 7, 500})
      ExpectGradientNear(Softmax::kPaper, classes, exponent, 0.18);
  }
}

TEST(Loss, CrossEntropyIsInNats) {
  const std::vector<int8_t> values = RandomLogits(10, 1);
  for (int label = 0; label < 10; ++label) {
    EXPECT_NEAR(static_cast<double>(CrossEntropy({values.data(), 10, -5}, label)) / 65536,
                -std::log(ExactSoftmax(values, -5)[label]), 0.002);
  }
}

TEST(Loss, AdjustmentMakesAClassRarer) {
  const std::array<int8_t, 2> values = {9, 9};
  const std::array penalties = {0, 2 << 16};
  std::array<int32_t, 2> gradient{};
  AdjustedGradient({values.data(), 2, -3}, penalties.data(), 0, gradient.data());
  EXPECT_EQ(gradient[1], (1 << kProbabilityBits) / 5);
}

TEST(Update, AStepIsProportionalUntilItsCap) {
  const UpdateRule rule{
      .rate_multiplier = 1 << 13, .rate_exponent = -23, .rounding = Rounding::kNearest};
  EXPECT_EQ(StepWeight(rule, PlanStep(rule, 8191, 0), 5 * 1024, 20, 0), 15);
  EXPECT_EQ(StepWeight(rule, PlanStep(rule, 8191, 900), -8191, 20, 0), 36);
  EXPECT_EQ(StepWeight(rule, PlanStep(rule, 8191, -900), 8191, 20, 0), 20);
  EXPECT_EQ(StepWeight(rule, PlanStep(rule, 0, 0), 0, 20, 0), 20);
  EXPECT_EQ(StepWeight(rule, PlanStep(rule, 8191, 900), 8191, -120, 0), -127);
}

TEST(Update, CarriedRoundingLosesNoSmallSteps) {
  UpdateRule rule{.rate_multiplier = 1 << 13, .rate_exponent = -23};
  int8_t weight = 0;
  uint8_t carry = 128;
  for (int step = 0; step < 1024; ++step) {
    rule.key = SeedKey(step);
    weight = StepWeightWithCarry(rule, PlanStep(rule, 63, 0), -50, weight, 0, carry);
  }
  EXPECT_EQ(weight, 50);
}

}  // namespace

}  // namespace niti
