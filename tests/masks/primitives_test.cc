#include <gtest/gtest.h>

#include <cmath>
#include <map>
#include <numeric>

#include "core/base/digest.h"
#include "core/privacy/accountant.h"
#include "core/privacy/gaussian.h"
#include "core/privacy/shamir.h"
#include "tests/masks/made_up.h"

namespace niti {
namespace {

TEST(Crypto, KeysAgreeAndASealOpensOnlyUntouchedAndWithItsKey) {
  const KeyPair ours(NewSecret(RandomBytes));
  const KeyPair theirs(NewSecret(RandomBytes));
  const std::string agreed = ours.Agree(theirs.PublicKey()).value_or("");
  EXPECT_EQ(theirs.Agree(ours.PublicKey()), agreed);
  EXPECT_FALSE(ours.Agree(std::string(32, 0)) || ours.Agree("short"));
  std::string sealed = Seal(DeriveKey(agreed, "a"), "text");
  EXPECT_EQ(Unseal(DeriveKey(agreed, "a"), sealed), "text");
  EXPECT_FALSE(Unseal(DeriveKey(agreed, "b"), sealed));
  sealed[0] ^= 1;
  EXPECT_FALSE(Unseal(DeriveKey(agreed, "a"), sealed));
}

TEST(Shamir, AnyThresholdOfSharesMakesTheSecretAndFewerDoNot) {
  const std::string secret = NewSecret(RandomBytes);
  const std::vector<int64_t> holders = {999'999, 0, 7, 3, 500, 12, 1};
  const std::vector<std::string> values = SplitSecret(secret, holders, 4, RandomBytes);
  for (unsigned chosen = 1; chosen < 128; ++chosen) {
    std::vector<SecretShare> shares;
    for (int i = 0; i < 7; ++i) {
      if ((chosen >> i & 1) != 0) shares.push_back({holders[i], values[i]});
    }
    EXPECT_EQ(JoinShares(shares) == secret, shares.size() >= 4) << chosen;
  }
}

TEST(Residues, PackAtEveryWidth) {
  const std::vector<uint32_t> values = {0, 1, UINT32_MAX, 0x12345678, 0x80000001};
  for (int bits = 1; bits <= 32; ++bits) {
    std::vector<uint32_t> back(values.size());
    UnpackResidues(PackResidues(values, bits), bits, back);
    for (size_t i = 0; i < values.size(); ++i)
      EXPECT_EQ(back[i], values[i] & (UINT32_MAX >> (32 - bits)));
    EXPECT_THROW(UnpackResidues(PackResidues(values, bits) + "x", bits, back), InputError);
  }
}

// That at least `least` of `drawn` are among the `marked` of `all`.
double HypergeometricTail(int64_t all, int64_t marked, int64_t drawn, int64_t least) {
  const auto ways = [](double n, double k) {
    return std::lgamma(n + 1) - std::lgamma(k + 1) - std::lgamma(n - k + 1);
  };
  double chance = 0;
  for (int64_t k = least; k <= std::min(drawn, marked); ++k)
    chance += std::exp(ways(marked, k) + ways(all - marked, drawn - k) - ways(all, drawn));
  return chance;
}

TEST(Cohort, RingsAreSizedForOneInTwentyColludingAndOneInTenDroppingOut) {
  for (const int64_t size : {101, 127, 128, 500, 1000, 1023, 16'383, 20'000, 1'000'000}) {
    const Cohort cohort{size};
    const int64_t others = cohort.NeighbourCount() - 1;
    const auto n = static_cast<double>(size);
    const double exposed = HypergeometricTail(size - 1, size / 20, others, cohort.Threshold());
    EXPECT_LT(n * (exposed + std::pow(0.15, others / 2)), std::pow(2, -40)) << size;
    EXPECT_LT(n * HypergeometricTail(size, size / 10, others + 1, others + 2 - cohort.Threshold()),
              1e-4)
        << size;
    for (const int64_t other : cohort.NeighboursOf(3))
      EXPECT_EQ(cohort.NeighboursOf(other).at(cohort.NeighbourIndex(3, other)), 3);
  }
  EXPECT_EQ(Cohort{100}.NeighbourCount(), 100);
  EXPECT_EQ(Cohort{1000}.NeighbourCount(), 79);
}

// Standard deviations above its mean, for the chi-squared of samples against a discrete Gaussian.
double Misfit(int64_t deviation, double claimed) {
  constexpr int kSamples = 1'000'000;
  const int64_t width = std::max<int64_t>(deviation / 8, 1);
  const auto bin = [&](int64_t x) {
    return (std::clamp(x, -4 * deviation, 4 * deviation) + 4 * deviation) / width;
  };
  std::map<int64_t, double> chances;
  double total = 0;
  for (int64_t x = -12 * deviation; x <= 12 * deviation; ++x) {
    const double chance = std::exp(-std::pow(static_cast<double>(x) / claimed, 2) / 2);
    chances[bin(x)] += chance;
    total += chance;
  }
  std::map<int64_t, double> seen;
  DiscreteGaussian sampler(deviation, SeededEntropy(deviation)(32));
  for (int i = 0; i < kSamples; ++i) ++seen[bin(sampler.Next())];
  double squares = 0;
  for (const auto& [place, chance] : chances)
    squares += std::pow(seen[place] - kSamples * chance / total, 2) / (kSamples * chance / total);
  const auto freedom = static_cast<double>(chances.size() - 1);
  return (squares - freedom) / std::sqrt(2 * freedom);
}

TEST(DiscreteGaussian, PassesAChiSquaredTestThatASlightlyOtherOneFails) {
  for (const int64_t deviation : {1, 3, 10, 115, 100'000}) {
    EXPECT_LT(Misfit(deviation, static_cast<double>(deviation)), 4) << deviation;
    EXPECT_GT(Misfit(deviation, 1.01 * static_cast<double>(deviation)), 6) << deviation;
  }
}

TEST(Accountant, FindsTheLeastNoiseAndTheMostRounds) {
  EXPECT_NEAR(EpsilonOf(CostOf(20, 5000), 1e-5), 4.161912, 1e-6);
  EXPECT_EQ(MultiplierFor({8}, 20), 2854);
  EXPECT_EQ(ReleasesWithin({8}, 2854), 20);
  EXPECT_EQ(ReleasesWithin({8}, 2853), 19);
  EXPECT_EQ(ReleasesWithin({8}, 0), 0);
  EXPECT_THROW(MultiplierFor({0.001}, 20), InputError);
}

UpdateLayout TwoTensors(int64_t each) {
  UpdateLayout layout;
  layout.sizes = {each, each};
  layout.size = 2 * each;
  return layout;
}

int64_t Squares(const std::vector<int32_t>& codes) {
  return std::inner_product(codes.begin(), codes.end(), codes.begin(), int64_t{0});
}

TEST(NoisyCode, NoChangeIsLongerThanTheNoiseIsSizedFor) {
  for (const int64_t each : {1, 7, 5000}) {
    const NoisyCode code(TwoTensors(each), {.multiplier = 2854});
    for (uint32_t seed = 0; seed < 300; ++seed) {
      const RandomKey key = SeedKey(seed);
      std::vector<int32_t> change(2 * each);
      for (uint32_t i = 0; i < change.size(); ++i)
        change[i] = (static_cast<int32_t>(key.Below(i, 130'001)) - 65'000) >> (seed % 16);
      const std::array exponents = {static_cast<int>(seed % 41) - 30, -8};
      EXPECT_LE(Squares(code.Encode(change, exponents, key)), code.most_squares());
    }
    // Of each cohort's fewest, one in twenty is curious, and at least one.
    for (const auto& [cohort, honest] :
         {std::pair{Cohort{3, 3}, 2}, {{10, 7}, 6}, {{21, 15}, 13}, {{1000, 667}, 617}}) {
      const auto deviation = static_cast<double>(code.Deviation(cohort));
      EXPECT_GE(deviation * deviation * honest,
                2.854 * 2.854 * static_cast<double>(code.most_squares()));
    }
  }
}

TEST(NoisyCode, AShortChangeComesBackAndALongOneComesBackAtTheClip) {
  const NoisyCode code(TwoTensors(5000), {.multiplier = 1, .clip = 500'000});
  const std::array exponents = {-10, -8};
  // One int8 unit for every weight is a length of sqrt(5000 (2^-20 + 2^-16)), or 0.2847.
  for (const auto& [units, expected] : {std::pair(1, 1.0), {100, 0.5 / 0.2847}}) {
    const std::vector<int32_t> back = code.Decode(
        code.Encode(std::vector(10'000, 256 * units), exponents, SeedKey(1)), exponents, 1);
    for (const auto first : {back.begin(), back.begin() + 5000})
      EXPECT_NEAR(std::accumulate(first, first + 5000, 0.0) / 5000 / 65536, expected, 0.02);
  }
}

TEST(WeightedCode, TheSumIsTheWeightedMeanAndTheShiftFollowsThePeaks) {
  const UpdateLayout layout = TwoTensors(5000);
  const SharedScale scale{{7, 8}, 20};
  const WeightedCodes light =
      EncodeWeighted(layout, {}, scale, std::vector(10'000, -300), 10, SeedKey(1));
  WeightedCodes heavy = EncodeWeighted(layout, {}, scale, std::vector(10'000, 900), 30, SeedKey(2));
  for (int i = 0; i < 10'000; ++i) heavy.codes[i] += light.codes[i];
  const std::vector<int32_t> mean = DecodeWeighted(layout, scale, heavy.codes, 40);
  EXPECT_NEAR(std::accumulate(mean.begin(), mean.end(), 0.0) / 10'000 / 256, 600, 3);
  EXPECT_EQ(NextShifts(scale, std::array<int64_t, 2>{heavy.peaks[0], 0}, 1), (std::vector{7, 5}));
  const WeightedCodes clipped =
      EncodeWeighted(layout, {.clip = kMillion}, scale, std::vector(10'000, 9999), 20, SeedKey(3));
  EXPECT_NEAR(std::sqrt(clipped.peaks[0]), 256, 1);
}

}  // namespace
}  // namespace niti
