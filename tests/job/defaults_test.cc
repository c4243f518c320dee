#include "core/job/defaults.h"

#include "tests/data/file_fixture.h"

namespace niti {
namespace {

class Defaults : public FileFixture {
 protected:
  static Amount Even(int64_t holders, int64_t samples) {
    return Amount::InAll(holders, samples, kMillion);
  }

  // The settings of a job on this much data, whose samples are independent.
  Settings ChosenFor(const Amount& amount, const Settings& given = {}) const {
    Start start = StartOn(kSmallTable, given, amount.holders() > 1);
    start.open.independence = kMillion;
    return SettingsOf(ChooseByAmount(start.open, start.job, start.model, amount));
  }

  static auto Has(const Settings& some) { return testing::IsSupersetOf(some); }
};

TEST_F(Defaults, FollowTheTaskAndTheKindOfData) {
  const auto chosen = [&](const Settings& given) {
    return SettingsOf(StartOn(kSmallTable, given).job);
  };
  EXPECT_THAT(chosen({}), Has({{"model", "mlp"}, {"batch", "64"}, {"rate", "0.3"}}));
  EXPECT_THAT(chosen({{"task", "regress"}, {"label-column", "b"}, {"columns", "a"}}),
              Has({{"model", "mlp"}, {"rate", "0.1"}, {"final-rate", "0"}}));
  EXPECT_THAT(chosen({{"task", "anomaly"}, {"ignore-columns", "label"}}),
              Has({{"model", "autoencoder"}, {"batch", "32"}, {"validation-split", "0.1"}}));
  EXPECT_THAT(chosen({{"window", "2"}, {"stride", "1"}}),
              Has({{"model", "conv1d"}, {"batch", "32"}}));
}

TEST_F(Defaults, GiveLessDataMorePassesAndMoreDecay) {
  EXPECT_THAT(ChosenFor(Even(1, 100)), Has({{"epochs", "200"}, {"weight-decay", "0.02"}}));
  EXPECT_THAT(ChosenFor(Even(1, 4000)), Has({{"epochs", "159"}, {"weight-decay", "0.0015"}}));
  EXPECT_THAT(ChosenFor(Even(1, kMillion)), Has({{"epochs", "10"}, {"weight-decay", "0.001"}}));
}

TEST_F(Defaults, OfAFleetFollowItsSizeAndItsClasses) {
  EXPECT_THAT(ChosenFor(Even(4, 5000)),
              Has({{"local-epochs", "10"}, {"weight-decay", "0.0012"}, {"damping", "true"}}));
  EXPECT_THAT(ChosenFor(Even(40, 50'000)), Has({{"local-epochs", "2"}}));
  EXPECT_THAT(ChosenFor(Amount::InAll(4, 5000, kMillion / 2)), Has({{"weight-decay", "0.0006"}}));
}

TEST_F(Defaults, NeverReplaceWhatIsGiven) {
  const Settings given = {
      {"rate", "0.15"}, {"weight-decay", "0.002"}, {"local-epochs", "1"}, {"momentum", "0.8"}};
  EXPECT_THAT(ChosenFor(Even(4, 5000), given), Has(given));
  EXPECT_FALSE(ChosenFor(Even(4, 5000), given).contains("damping"));
}

TEST_F(Defaults, IgnoreTheAmountUnderNoiseOrWithAWorkerOfTheFirstRelease) {
  const Settings noisy = {{"privacy-epsilon", "8"}};
  EXPECT_EQ(ChosenFor(Even(4, 100), noisy), ChosenFor(Even(9, kMillion), noisy));
  EXPECT_THAT(ChosenFor(Even(4, 100), noisy), Has({{"batch", "20"}, {"final-rate", "0.1"}}));
  Amount mixed;
  mixed.Add(100, kMillion);
  mixed.Add(100, 0);
  EXPECT_THAT(ChosenFor(mixed), Has({{"local-epochs", "1"}, {"weight-decay", "0.01"}}));
}

TEST_F(Defaults, OfAUsersOwnModelStand) {
  const auto model = [&](std::string_view defaults) {
    return Settings{
        {"model", Write("m.toml", Concat("layers = [{type = 'dense'}]\n[defaults]\n", defaults))}};
  };
  EXPECT_THAT(ChosenFor(Amount::InAll(4, 5000, kMillion / 2), model("weight-decay = 0.25")),
              Has({{"weight-decay", "0.25"}, {"rate", "0.15"}, {"local-epochs", "1"}}));
  EXPECT_THAT([&] { ChosenFor(Even(1, 9), model("seed = 1")); },
              Fails<InputError>("in [defaults], 'seed'"));
}

TEST_F(Defaults, TakeTheAdaptiveOptimiserForARareClassUnlessARateIsGiven) {
  const Amount rare = Amount::InAll(1, 5000, 520'000);
  EXPECT_THAT(ChosenFor(rare), Has({{"optimiser", "adaptive"}, {"rate", "0.002"}}));
  EXPECT_FALSE(ChosenFor(Even(1, 5000)).contains("optimiser"));
  for (const char* key : {"rate", "final-rate", "weight-decay"})
    EXPECT_FALSE(ChosenFor(rare, {{key, "0.1"}}).contains("optimiser")) << key;
  EXPECT_THAT(ChosenFor(rare, {{"optimiser", "sgd"}}), Has({{"rate", "0.3"}}));
}

TEST_F(Defaults, OfOneOptimiserAreNeverGivenToTheOther) {
  const auto with = [&](std::string_view defaults, Settings given) {
    given["model"] = Write("m.toml", Concat("layers = [{type = 'dense'}]\n[defaults]\n", defaults));
    return ChosenFor(Even(1, 5000), given);
  };
  const char* adaptive = "optimizer = 'adaptive'\nlr = 0.003\nbatch_size = 8";
  EXPECT_THAT(with(adaptive, {}),
              Has({{"optimiser", "adaptive"}, {"rate", "0.003"}, {"final-rate", "0"}}));
  EXPECT_THAT(with(adaptive, {{"optimiser", "sgd"}}), Has({{"rate", "0.15"}, {"batch", "8"}}));
  EXPECT_THAT(with("rate = 0.4", {{"optimiser", "adaptive"}}), Has({{"rate", "0.002"}}));
  EXPECT_THAT(ChosenFor(Even(4, 100), {{"optimiser", "adaptive"}, {"privacy-epsilon", "8"}}),
              Has({{"rate", "0.002"}, {"final-rate", "0.002"}}));
}

TEST(Amounts, WeighEachHoldersEvennessByItsSamples) {
  Amount amount;
  amount.Add(300, kMillion);
  amount.Add(100, 200'000);
  EXPECT_EQ(amount.evenness(), 800'000);
  EXPECT_EQ(ChoicesText(ParseJob({{"local-steps", "5"}, {"damping", "true"}}), amount, true),
            "for 400 samples on 2 workers: --local-steps 5 --batch 64 --rate 0.15 "
            "--weight-decay 0.002 --momentum 0.8 --damping");
}

}  // namespace
}  // namespace niti
