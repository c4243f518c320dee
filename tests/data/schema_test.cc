#include "core/data/class_names.h"
#include "core/data/encoder.h"
#include "core/data/load.h"
#include "tests/data/file_fixture.h"

namespace niti {
namespace {

TEST(ClassNames, NumbersSortByValueBeforeWords) {
  Strings names = {"b", "10", "A", "-1", "2"};
  SortClasses(names);
  EXPECT_THAT(names, ElementsAre("-1", "2", "10", "A", "b"));
}

TEST(ClassNames, ALabelFindsItsClassOrTheOnlyOneThatIsNearlyAlike) {
  const ClassFinder finder(Strings{"sea lion", "Cat", "cat", "a", "B-", "1"});
  EXPECT_EQ(finder.Find("Sea_Lion."), 0);
  EXPECT_EQ(finder.Find("cat"), 2);
  for (const char* label : {"CAT", "A", "B", "-1", "dog"})
    EXPECT_EQ(finder.Find(label), std::nullopt) << label;
}

TEST(ClassNames, LookalikesAreWarnedOf) {
  EXPECT_THAT(LookalikeWarning(Strings{"caf\xC3\xA9", "dog", "Cafe"}),
              HasSubstr("nearly alike: 'caf\xC3\xA9', 'Cafe';"));
  EXPECT_EQ(LookalikeWarning(Strings{"a", "A", "1", "-1"}), "");
}

TEST(Shapes, HaveOneToThreeSizes) {
  EXPECT_EQ(ParseShape("784"), (Shape{1, 1, 784}));
  EXPECT_EQ(ParseShape("28X20"), (Shape{28, 20, 1}));
  EXPECT_EQ(ParseShape("4, 5, 3"), (Shape{4, 5, 3}));
  for (const char* text : {"", "0x3", "1x2x3x4", "-2", "wide"})
    EXPECT_THAT([&] { ParseShape(text); }, Fails<InputError>("is not a shape")) << text;
  EXPECT_THAT([] { ParseShape("65536x65536"); }, Fails<InputError>("a sample must hold"));
}

class Schemas : public FileFixture {
 protected:
  Summary SummaryOf(std::string_view table, const Settings& settings = {}) const {
    return Summarise(*Open(Write("t.csv", table), settings));
  }

  Schema SchemaOf(std::string_view table, const Settings& settings = {}) const {
    return AgreeSchema(std::array{SummaryOf(table, settings)});
  }

  Dataset Load(std::string_view table, const Schema& schema, const LoadRules& rules = {}) const {
    return LoadDataset(*OpenData({Write("t.csv", table)}, OptionsFor(schema, {}), DataSplit::kMain),
                       schema, rules);
  }

  static std::vector<int> InputsOf(const Dataset& data, int64_t n) {
    return {data.sample(n), data.sample(n) + data.shape.size()};
  }
};

TEST_F(Schemas, HaveEachColumnsMeanAndDeviation) {
  const Schema schema = SchemaOf(kSmallTable);
  EXPECT_THAT(schema.classes, ElementsAre("cat", "dog"));
  EXPECT_THAT(schema.mean, ElementsAre(4, 15));
  EXPECT_THAT(schema.deviation, ElementsAre(2, 5));
  EXPECT_EQ(schema.Outputs(), 2);
}

TEST_F(Schemas, PoolWorkersByColumnNameAndIgnoreTheScalingOfAnOddLayout) {
  const Schema schema = AgreeSchema(std::array{SummaryOf("a,b,label\n4,7,x\n-4,7,y\n"),
                                               SummaryOf("b,a,label\n7,10,y\n7,2,z\n"),
                                               SummaryOf("c,label\n900,w\n100,x\n")});
  EXPECT_THAT(schema.columns, ElementsAre("a", "b"));
  EXPECT_THAT(schema.classes, ElementsAre("w", "x", "y", "z"));
  EXPECT_THAT(schema.mean, ElementsAre(3, 7));
  EXPECT_THAT(schema.deviation, ElementsAre(5, 1)) << "a constant column is left unscaled";
}

TEST_F(Schemas, ThatNoReaderMakesAreRefused) {
  const Schema good = SchemaOf(kSmallTable);
  const auto refuses = [&](const std::string& words, void (*spoil)(Schema&)) {
    Schema schema = good;
    spoil(schema);
    EXPECT_THAT([&] { CheckSchema(schema); }, Fails<InputError>(words));
  };
  CheckSchema(good);
  refuses("'cat' is named twice", [](Schema& schema) { schema.classes[1] = "cat"; });
  refuses("bytes of UTF-8", [](Schema& schema) { schema.classes[1] = "\xFF"; });
  refuses("1 columns do not make", [](Schema& schema) { schema.columns.pop_back(); });
  refuses("each of the 2 channels", [](Schema& schema) { schema.mean.push_back(0); });
  refuses("above zero", [](Schema& schema) { schema.deviation[0] = 0; });
}

TEST_F(Schemas, MakeADeviation32UnitsAndAMissingCellTheMean) {
  const Dataset data =
      Load("label,b,a\ndog,10,6\ncat,?,100\ndog,15.078125,3.96875\n", SchemaOf(kSmallTable));
  EXPECT_THAT(data.labels, ElementsAre(1, 0, 1));
  EXPECT_THAT(InputsOf(data, 0), ElementsAre(32, -32));
  EXPECT_THAT(InputsOf(data, 1), ElementsAre(127, 0));
  EXPECT_THAT(InputsOf(data, 2), ElementsAre(-1, 1)) << "halves round away from zero";
}

TEST_F(Schemas, RefuseAnotherClassUnlessItMayBeLeftOut) {
  const Schema schema = SchemaOf(kSmallTable);
  constexpr std::string_view kOthers = "a,b,label\n1,9,DOG\n5,2,fox\n";
  EXPECT_THAT([&] { Load(kOthers, schema); }, Fails<InputError>("row 3 has class 'fox'"));
  Strings left_out;
  const auto note = [&](const Sample& sample) { left_out.emplace_back(sample.label); };
  EXPECT_THAT(Load(kOthers, schema, {.leave_out = note}).labels, ElementsAre(1));
  EXPECT_THAT(left_out, ElementsAre("fox"));
}

TEST_F(Schemas, OfARegressionScaleTheTargetsToo) {
  const Schema schema =
      SchemaOf(kSmallTable, {{"task", "regress"}, {"label-column", "b"}, {"columns", "a"}});
  EXPECT_THAT(schema.target_mean, ElementsAre(15));
  EXPECT_THAT(schema.target_deviation, ElementsAre(5));
  EXPECT_EQ(schema.Outputs(), 1);
}

TEST_F(Schemas, OfAnomaliesLeaveTheAnomaliesOutOfTheScaling) {
  const Schema schema = SchemaOf("a,label\n6,ok\n2,ok\n500,broken\n",
                                 {{"task", "anomaly"}, {"label-column", "label"}});
  EXPECT_THAT(schema.mean, ElementsAre(4));
  EXPECT_THAT(schema.deviation, ElementsAre(2));
}

TEST(Encoding, SqueezesWhatIsBeyondTwoDeviationsIfAsked) {
  const Schema schema{.shape = {1, 5, 1}, .mean = {0}, .deviation = {1}, .compressed = true};
  std::array<int8_t, 5> inputs{};
  EXPECT_EQ(Encoder(schema).Encode(std::array{1.0, 2.0, 4.0, -16.0, 1e9}, inputs), -5);
  EXPECT_THAT(inputs, ElementsAre(32, 64, 96, -120, 127));
}

TEST(Encoding, GivesEachSampleOfAnImportedNetworkItsOwnExponent) {
  const Schema schema{.shape = {1, 2, 1}, .mean = {0}, .deviation = {1}, .imported = true};
  std::array<int8_t, 2> inputs{};
  EXPECT_EQ(Encoder(schema).Encode(std::array{1000.0, -24.0}, inputs), 3);
  EXPECT_THAT(inputs, ElementsAre(125, -3));
  EXPECT_EQ(Encoder(schema).Encode(std::array{0.25, -1.0}, inputs), -7);
  EXPECT_THAT(inputs, ElementsAre(32, -127));
}

}  // namespace
}  // namespace niti
