#include "core/job/values.h"
#include "tests/data/file_fixture.h"

namespace niti {
namespace {

TEST(SettingValues, DecimalsAreExactCountsOfTheirUnit) {
  EXPECT_EQ(ParseFixed("0.000249", kMillion, 0, kMillion), 249);
  EXPECT_EQ(ParseFixed("1e-3", kMillion, 0, kMillion), 1000);
  EXPECT_EQ(ParseFixed("12.5%", kMillion, 0, kMillion), 125'000);
  EXPECT_EQ(ParseFixed("9223372036854775807", 1, 0, INT64_MAX), INT64_MAX);
  EXPECT_EQ(FormatFixed(1'050'000, kMillion), "1.05");
  EXPECT_EQ(FormatFixed(3000, 1000), "3");
  for (const char* text : {"", "1.000001", "-0.1", "1e-9", "nan", "1e999", "0.5x"}) {
    EXPECT_THAT([&] { ParseFixed(text, kMillion, 0, kMillion); },
                Fails<InputError>("is not a number from 0 to 1 in steps of 0.000001"))
        << text;
  }
  EXPECT_THAT([] { ParseFixed("2.5", 1, 1, 9); },
              Fails<InputError>("not a whole number from 1 to 9"));
}

TEST(SettingValues, AWholeNumberIsACountAndAFractionIsAShare) {
  EXPECT_EQ(FormatPortion(ParsePortion("1")), "1");
  EXPECT_EQ(FormatPortion(ParsePortion("1.0")), "100%");
  EXPECT_EQ(FormatPortion(ParsePortion("0.125")), "12.5%");
}

TEST(SettingValues, ASchedulesStagesStartAtZeroAndGoForward) {
  EXPECT_EQ(FormatUpdateBits(ParseUpdateBits("5@0, 4@100,3@150")), "5,4@100,3@150");
  for (const char* text : {"", "4@3", "5,4", "5,4@9,3@9"})
    EXPECT_THAT([&] { ParseUpdateBits(text); }, Fails<InputError>("not a schedule")) << text;
}

TEST(SettingValues, AListHasCommasOrIsJson) {
  EXPECT_THAT(ParseList("a, b c"), ElementsAre("a", "b c"));
  EXPECT_THAT(ParseList(R"(["a,b", 2])"), ElementsAre("a,b", "2"));
  EXPECT_THAT(ParseNumbers("[0.1, -2]"), ElementsAre(0.1, -2));
  EXPECT_THAT([] { ParseList("[[1]]"); }, Fails<InputError>("is not a list"));
}

TEST(JobSettings, AreStoredInOneFormHoweverTheyWereWritten) {
  const Settings given = {{"rate", "5e-2"},    {"flip", "YES"},        {"quorum", "0.5"},
                          {"classes", "b, a"}, {"input-shape", "8,8"}, {"grace", "1.50"}};
  const Settings stored = SettingsOf(ParseJob(given));
  EXPECT_THAT(stored, testing::IsSupersetOf(Settings{{"rate", "0.05"},
                                                     {"flip", "true"},
                                                     {"quorum", "50%"},
                                                     {"classes", R"(["b","a"])"},
                                                     {"input-shape", "8x8x1"},
                                                     {"grace", "1.5"}}));
  EXPECT_EQ(SettingsOf(ParseJob(stored)), stored);
}

TEST(JobSettings, ThatTheFirstReleaseLacksAreStoredOnlyWhenUsed) {
  EXPECT_TRUE(SettingsOf(Job()).contains("momentum"));
  EXPECT_FALSE(SettingsOf(ParseJob({{"task", "classify"}})).contains("task"));
  EXPECT_EQ(SettingsOf(ParseJob({{"task", "regress"}})).at("task"), "regress");
}

TEST(JobSettings, TheRecipeComesBeforeTheSettingsThatItPresets) {
  EXPECT_EQ(ParseJob({{"recipe", "paper"}}).recipe.batch, 256);
  EXPECT_EQ(ParseJob({{"batch", "8"}, {"recipe", "paper"}}).recipe.batch, 8);
}

TEST(JobSettings, ARoundsStepsCountTheLastShortBatch) {
  EXPECT_EQ(ParseJob({{"batch", "10"}, {"local-epochs", "3"}}).StepsFor(21), 9);
  EXPECT_EQ(ParseJob({{"local-steps", "7"}}).StepsFor(21), 7);
}

TEST(JobSettings, ThatAreWrongOrContradictEachOtherAreRefused) {
  const std::vector<std::pair<Settings, std::string>> cases = {
      {{{"round", "3"}}, "unknown setting 'round'; did you mean 'rounds'?"},
      {{{"batch", "0"}}, "batch: '0' is not a whole number"},
      {{{"label-column", "\xFF"}}, "is not UTF-8"},
      {{{"recipe", "paper"}, {"rate", "0.1"}}, "'rate' needs the tuned recipe"},
      {{{"local-epochs", "2"}, {"local-steps", "2"}}, "not both"},
      {{{"quorum", "0"}}, "must be above zero"},
      {{{"async-buffer", "2"}, {"sample", "50%"}}, "no 'sample'"},
      {{{"task", "regress"}, {"classes", "a,b"}}, "'classes'"},
      {{{"mean", "0"}}, "both 'mean' and 'deviation'"},
      {{{"min-cohort", "5"}}, "needs 'secure-aggregation'"},
      {{{"secure-aggregation", "on"}, {"aggregation", "median"}}, "masks hide those"},
      {{{"privacy-epsilon", "1"}, {"validation-split", "0.1"}}, "scores have no noise"}};
  for (const auto& bad : cases)
    EXPECT_THAT([&] { ParseJob(bad.first); }, Fails<InputError>(bad.second));
}

TEST(JobSettings, OfAStoredJobMayChangeOnlyWhereItsModelDoesNotDependOnThem) {
  const Settings stored = SettingsOf(ParseJob({{"rate", "0.05"}, {"seed", "9"}}));
  const Job job = ResumeJob(stored, {{"rounds", "99"}, {"rate", "5%"}}, "state");
  EXPECT_EQ(job.rounds, 99);
  EXPECT_EQ(job.seed, 9);
  EXPECT_THAT([&] { ResumeJob(stored, {{"rate", "0.1"}}, "state"); },
              Fails<InputError>("state holds a job with rate = '0.05', not '0.1'"));
}

using JobFiles = FileFixture;

TEST_F(JobFiles, HaveTomlsTypesAndPathsFromTheirOwnFolder) {
  const std::string path =
      Write("jobs/a.toml",
            "local_steps = 5\nflip = true\ninput-shape = [4, 4, 3]\nclasses = ['x', 'y']\n"
            "model = 'net.toml'\ninit = '/models/m'\n");
  EXPECT_EQ(ReadJobFile(path), (Settings{{"local-steps", "5"},
                                         {"flip", "true"},
                                         {"input-shape", "4,4,3"},
                                         {"classes", R"(["x","y"])"},
                                         {"model", PathOf("jobs/net.toml")},
                                         {"init", "/models/m"}}));
  EXPECT_EQ(ReadJobFile(Write("b.toml", "model = 'cnn'")).at("model"), "cnn");
}

TEST_F(JobFiles, GiveWayToOtherSettings) {
  const std::string path = Write("a.toml", "seed = 2\nbatch = 8\nlocal-steps = 5\n");
  EXPECT_EQ(OverJobFile({{"seed", "3"}, {"local-epochs", "2"}}, path),
            (Settings{{"seed", "3"}, {"batch", "8"}, {"local-epochs", "2"}}));
}

TEST_F(JobFiles, TakeTheUsualNamesForTheRateAndTheBatch) {
  const std::string path = Write("a.toml", "learning_rate = 0.1\nlr = '1e-1'\nbatch_size = 8\n");
  EXPECT_EQ(OverJobFile({{"batch", "4"}}, path), (Settings{{"rate", "1e-1"}, {"batch", "4"}}));
}

TEST_F(JobFiles, AreNamedInTheirMistakes) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"[fleet]\nrounds = 2", "a.toml: it has a section [fleet]"},
      {"rate = 0.2\nlr = 0.1", "a.toml: 'lr' = 0.1 and 'rate' = 0.2 disagree"},
      {"data = 'x.csv'", "a.toml: 'data' is no setting of a job"},
      {"batch = 0.5", "a.toml: batch: '0.5' is not a whole number"},
      {"local_steps = 1\nlocal-steps = 2", "a.toml: 'local-steps' is set twice"}};
  for (const auto& bad : cases)
    EXPECT_THAT([&] { ReadJobFile(Write("a.toml", bad.first)); }, Fails<InputError>(bad.second));
}

}  // namespace
}  // namespace niti
