#include "core/job/checkpoint.h"
#include "tests/data/file_fixture.h"

namespace niti {
namespace {

class Starts : public FileFixture {
 protected:
  // Writes a model of cats and dogs, whose weights no other job here begins with.
  Model WriteEarlier() const {
    Model model = StartOn(kSmallTable, {{"seed", "77"}}).model;
    WriteModel(PathOf("earlier"), model);
    return model;
  }
};

TEST_F(Starts, DependOnTheSeedAlone) {
  const auto hash = [&](const Settings& given) {
    return ModelSha256(StartOn(kSmallTable, given).model.weights);
  };
  EXPECT_EQ(hash({{"seed", "1"}}), hash({{"rate", "0.01"}}));
  EXPECT_NE(hash({{"seed", "1"}}), hash({{"seed", "2"}}));
}

TEST_F(Starts, NeedNoDataIfTheSettingsDescribeIt) {
  Settings given = {{"classes", "y,x"}, {"columns", "a,b"}, {"mean", "1"}, {"deviation", "2,3"}};
  ASSERT_FALSE(StartingPoint(given).NeedsData());
  const Schema schema = StartingPoint(given).Build({}, true).model.schema;
  EXPECT_THAT(schema.classes, ElementsAre("y", "x"));
  EXPECT_THAT(schema.mean, ElementsAre(1, 1));
  EXPECT_THAT(schema.deviation, ElementsAre(2, 3));
  given.erase("classes");
  EXPECT_TRUE(StartingPoint(given).NeedsData());
}

TEST_F(Starts, FromAModelKeepItsWeightsClassesAndScaling) {
  const Model earlier = WriteEarlier();
  const Model model =
      StartOn("b,a,label\n900,1,dog\n100,7,dog\n", {{"init", PathOf("earlier")}}).model;
  EXPECT_TRUE(model.weights == earlier.weights && model.schema == earlier.schema);
}

TEST_F(Starts, ForOtherClassesKeepAllButTheLastLayer) {
  const Model earlier = WriteEarlier();
  const Model model =
      StartOn("a,b,label\n9,1,x\n1,7,y\n4,4,z\n", {{"init", PathOf("earlier")}}).model;
  EXPECT_THAT(model.schema.classes, ElementsAre("x", "y", "z"));
  constexpr int64_t kHidden = (2 + 1) * 128 + (128 + 1) * 64;
  ASSERT_EQ(model.architecture.parameters(), kHidden + int64_t{64 + 1} * 3);
  EXPECT_TRUE(std::ranges::equal(std::span(model.weights.values).first(kHidden),
                                 std::span(earlier.weights.values).first(kHidden)));
}

TEST_F(Starts, RefuseSettingsThatContradictTheirModel) {
  WriteEarlier();
  EXPECT_THAT([&] { StartingPoint({{"init", PathOf("earlier")}, {"model", "cnn"}}).NeedsData(); },
              Fails<InputError>("holds model 'mlp', not 'cnn'"));
  EXPECT_THAT(
      [&] { StartingPoint({{"init", PathOf("earlier")}, {"classes", "x,y"}}).ForEvaluation(); },
      Fails<InputError>("scores a model as it is"));
}

using Checkpoints = Starts;

TEST_F(Checkpoints, HoldTheModelTheSettingsAndTheProgress) {
  const Checkpoint written{WriteEarlier(), {{"classes", R"(["a"])"}, {"rate", "0.1"}}, 7, "abc"};
  WriteCheckpoint(PathOf("run"), written);
  const Checkpoint read = ReadCheckpoint(PathOf("run")).value_or(Checkpoint());
  EXPECT_TRUE(read.model.weights == written.model.weights);
  EXPECT_THAT(read.model.extras, testing::IsEmpty());
  EXPECT_EQ(read.settings, written.settings);
  EXPECT_EQ(read.epochs_done, 7);
  EXPECT_EQ(read.data_sha256, "abc");
}

TEST_F(Checkpoints, MayBeAbsentButNotSomethingElse) {
  WriteEarlier();
  EXPECT_FALSE(ReadCheckpoint(PathOf("absent")));
  EXPECT_THAT([&] { ReadCheckpoint(PathOf("earlier")); },
              Fails<InputError>("is a model and not a checkpoint"));
  EXPECT_THAT([&] { ReadCheckpoint(Write("text", "epoch 3")); },
              Fails<InputError>("not a safetensors file"));
}

}  // namespace
}  // namespace niti
