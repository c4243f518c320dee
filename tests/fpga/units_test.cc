// Each unit of the design against core/arith, through the card's ports, which stall at random.

#include <gtest/gtest.h>

#include <vector>

#include "core/backend/fpga/driver.h"
#include "core/runtime/operands.h"

namespace niti::fpga {
namespace {

class Units : public testing::TestWithParam<int> {
 protected:
  int Pick(int least, int most) {
    return least + static_cast<int>(SeedKey(GetParam()).Below(index_++, most - least + 1));
  }

  // Around the edges of tiles.
  int Size() {
    return Max(
        1, Pick(0, 2) * driver_.side() + (Pick(0, 1) == 0 ? Pick(-1, 1) : Pick(0, driver_.side())));
  }

  std::vector<int8_t> Bytes(int count) {
    const bool extreme = Pick(0, 3) == 0;
    std::vector<int8_t> bytes(count);
    for (int8_t& byte : bytes)
      byte = static_cast<int8_t>(extreme ? 127 * Pick(-1, 1) : Pick(-127, 127));
    return bytes;
  }

  // Of every size up to a width, with halves, their neighbours and the largest among them.
  std::vector<int32_t> SumsOf(int count, int width) {
    const auto most = static_cast<int32_t>((int64_t{1} << width) - 1);
    std::vector<int32_t> sums(count);
    for (int32_t& sum : sums) {
      const int64_t near_half = (int64_t{2 * Pick(0, 127) + 1} << Pick(0, 30)) + Pick(-1, 1);
      const int64_t any = SeedKey(GetParam()).Bits(index_++) >> Pick(0, 8);
      sum = static_cast<int32_t>(std::array{near_half, any, int64_t{most}}.at(Pick(0, 10) / 5) &
                                 most) *
            (1 - 2 * Pick(0, 1));
    }
    return sums;
  }

  static uint32_t RangeOf(const std::vector<int32_t>& sums) {
    uint32_t range = 0;
    for (const int32_t sum : sums) range |= Magnitude(sum);
    return range;
  }

  // Runs the command, and expects what core/arith makes of these sums.
  void ExpectFinish(Command command, const std::vector<int32_t>& sums, Rounding rounding,
                    bool updates, int fixed_shift = -1) {
    const Requantization requantization{rounding, SeedKey(Pick(0, 9999)), false,
                                        !updates && Pick(0, 1) == 0, fixed_shift};
    const UpdateRule rule{.proportional = false,
                          .max_bits = Pick(1, 7),
                          .rounding = rounding,
                          .key = requantization.key};
    const uint32_t range = RangeOf(sums);
    const StepScale scale = PlanStep(rule, range, 0);
    const int shift = updates ? scale.shift : RequantizationShift(requantization, 0, range, range);
    std::vector<int8_t> found = Bytes(static_cast<int>(sums.size()));
    std::vector<int8_t> expected = found;
    for (uint32_t i = 0; i < sums.size(); ++i)
      expected[i] = updates ? StepWeight(rule, scale, sums[i], found[i], i)
                            : RequantizeValue(requantization, sums[i], shift, i);
    command.finish = {
        found.data(),       updates, rounding, rule.key, updates ? rule.max_bits : 7, fixed_shift,
        requantization.relu};
    const Outcome outcome = driver_.Run(command);
    EXPECT_EQ(outcome.range, range);
    EXPECT_EQ(outcome.shift, shift);
    EXPECT_TRUE(found == expected)
        << "rounding " << static_cast<int>(rounding) << ", shift " << shift;
  }

  void ExpectRoundings(bool updates) {
    for (int width = 0; width < 32; ++width) {
      const int rows = Size();
      const int columns = Size();
      std::vector<int32_t> sums = SumsOf(rows * columns, width);
      const Command command{rows, columns, {}, {}, sums.data(), RangeOf(sums)};
      const auto rounding = static_cast<Rounding>((width + GetParam()) % 3);
      ExpectFinish(command, sums, rounding, updates);
      if (!updates) ExpectFinish(command, sums, rounding, false, Pick(0, 31));
    }
  }

  Driver& driver() { return driver_; }

 private:
  Driver driver_{static_cast<uint64_t>(GetParam())};
  uint32_t index_ = 0;
};

TEST_P(Units, TheArrayAndTheRangeSearchFeedTheRest) {
  for (int form = 0; form < 8; ++form) {
    const int rows = Size();
    const int columns = Size();
    const int depth = Size();
    const std::vector<int8_t> a = Bytes(rows * depth);
    const std::vector<int8_t> b = Bytes(depth * columns);
    const std::vector<int32_t> bias = SumsOf(columns, form < 4 ? 0 : Pick(1, 30));
    const Gemm gemm{a.data(),          form % 2 == 1, b.data(),
                    form / 2 % 2 == 1, depth,         form < 4 ? nullptr : bias.data()};
    std::vector<int32_t> expected;
    for (int i = 0; i < rows * columns; ++i) {
      const int y = i / columns;
      const int x = i % columns;
      int32_t sum = bias[x];
      for (int k = 0; k < depth; ++k)
        sum += a[gemm.a_turned ? y * depth + k : k * rows + y] *
               b[gemm.b_turned ? x * depth + k : k * columns + x];
      expected.push_back(sum);
    }
    std::vector<int32_t> found(expected.size());
    EXPECT_EQ(driver().Run({rows, columns, gemm, {}, found.data()}).range, RangeOf(expected));
    EXPECT_TRUE(found == expected)
        << rows << " x " << depth << " x " << columns << ", form " << form;
    ExpectFinish({rows, columns, gemm}, expected, static_cast<Rounding>(Pick(0, 2)),
                 Pick(0, 1) == 0);
  }
}

TEST_P(Units, TheRoundingsMatch) { ExpectRoundings(false); }

TEST_P(Units, TheUpdateMatches) { ExpectRoundings(true); }

// Seed 0 has no stalls.
INSTANTIATE_TEST_SUITE_P(, Units, testing::Range(0, 7));

TEST(Array, HoldsTheLargestSums) {
  const std::vector<int8_t> high(kMaxInt32Terms, 127);
  std::vector<int8_t> both(2 * kMaxInt32Terms, -127);
  std::fill_n(both.begin(), kMaxInt32Terms, 127);
  std::array<int32_t, 2> sums{};
  Driver().Run({1, 2, Gemm{high.data(), true, both.data(), true, kMaxInt32Terms}, {}, sums.data()});
  EXPECT_EQ(sums[0], kMaxInt32Terms * 127 * 127);
  EXPECT_EQ(sums[1], -sums[0]);
}

TEST(Array, IsBusyOverALargeProduct) {
  Driver driver;
  const int size = 6 * driver.side();
  const std::vector<int8_t> zeros(size_t{1} * size * size);
  for (const bool turned : {false, true}) {
    const Gemm gemm{zeros.data(), turned, zeros.data(), turned, size};
    EXPECT_LT(driver.Run({size, size, gemm}).cycles * 0.8, 36 * size);
  }
}

TEST(Registers, TakeBytesAndRefuseWhatCannotBeDone) {
  Card card(1);
  card.memory().resize(1 << 20);
  EXPECT_TRUE(card.Write(kKeyLow, 0x11223344) && card.Write(kKeyLow, 0xAABBCCDD, 0b0101));
  EXPECT_EQ(card.Read(kKeyLow), 0x11BB33DD);
  EXPECT_FALSE(card.Write(kSide, 1));
  EXPECT_FALSE(card.Write(kCommand, 1)) << "it has no sizes";
  for (const Register size : {kRows, kColumns, kDepth}) EXPECT_TRUE(card.Write(size, 200));
  EXPECT_TRUE(card.Write(kCommand, 1));
  EXPECT_FALSE(card.Write(kRows, 1)) << "it is busy";
  EXPECT_EQ(card.Read(kRows), 200);
}

}  // namespace
}  // namespace niti::fpga
