#include "core/model/metrics.h"

#include "core/model/health.h"
#include "tests/data/file_fixture.h"

namespace niti {
namespace {

using MetricsOfTasks = FileFixture;

MetricSums SumsOf(int64_t samples, int64_t correct, std::vector<int64_t> details) {
  MetricSums sums;
  sums.samples = samples;
  sums.correct = correct;
  sums.loss = samples << 14;
  sums.details = std::move(details);
  return sums;
}

TEST_F(MetricsOfTasks, OfClassesComeFromEachOnesSamplesAndHits) {
  const Schema schema = StartOn(kSmallTable).model.schema;
  EXPECT_EQ(MetricsOf(SumsOf(16, 13, {12, 4, 12, 1}), schema),
            (Metrics{{"accuracy", 0.8125},
                     {"balanced_accuracy", 0.625},
                     {"commonest_share", 0.75},
                     {"imbalance", 3},
                     {"loss", 0.25}}));
  EXPECT_EQ(MetricsOf(SumsOf(4, 3, {4, 0, 3, 0}), schema),
            (Metrics{{"accuracy", 0.75}, {"loss", 0.25}}));
  EXPECT_EQ(MetricsOf({}, schema), Metrics());
}

TEST_F(MetricsOfTasks, OfARegressionAreInTheTargetsUnits) {
  const Schema schema =
      StartOn(kSmallTable, {{"task", "regress"}, {"label-column", "b"}, {"columns", "a"}})
          .model.schema;
  // Four samples, of which one is wrong by a deviation, which is 5.
  constexpr int64_t kDeviation = int64_t{1} << kTargetBits;
  EXPECT_EQ(MetricsOf(SumsOf(4, 0, {kDeviation * kDeviation, kDeviation}), schema),
            (Metrics{{"rmse", 2.5}, {"mae", 1.25}, {"loss", 0.25}}));
}

Metrics Classified(double accuracy, double balanced, double imbalance) {
  return {{"accuracy", accuracy},
          {"balanced_accuracy", balanced},
          {"imbalance", imbalance},
          {"commonest_share", imbalance / (imbalance + 1)},
          {"loss", 0.5}};
}

TEST(MetricTexts, ShowBalancedAccuracyOnlyForUnevenClasses) {
  EXPECT_EQ(BriefText(Classified(0.88421, 0.7, 1.9)), "88.42%");
  EXPECT_EQ(BriefText(Classified(0.88421, 0.7, 2)), "88.42% (balanced 70.00%)");
  EXPECT_EQ(FullText(Classified(0.9, 0.7, 1)), "accuracy 90.00%, loss 0.500");
  const Metrics numbers = {{"rmse", 12'345.6}, {"mae", 10.034}, {"loss", 0.1166}};
  EXPECT_EQ(BriefText(numbers), "RMSE 12346");
  EXPECT_EQ(FullText(numbers), "RMSE 12346, MAE 10.03, loss 0.117");
}

TEST(Health, AModelMustBeatOneThatIgnoresItsInput) {
  EXPECT_THAT(UselessWarning(Classified(0.9, 0.5, 9)), HasSubstr("right for 90.0%"));
  EXPECT_EQ(UselessWarning(Classified(0.91, 0.55, 9)), "");
  EXPECT_EQ(UselessWarning(Classified(0.8, 0.8, 9)), "") << "it trades accuracy for recall";
  EXPECT_THAT(UselessWarning({{"rmse", 5}, {"loss", 0.99}}), HasSubstr("giving the mean"));
  EXPECT_EQ(UselessWarning({{"rmse", 5}, {"loss", 0.97}}), "");
}

TEST(Health, AFallOfOverTwentyPointsIsWarnedOfWhileItLasts) {
  Decline decline;
  int64_t round = 0;
  const auto after = [&](double accuracy) {
    decline.Add(Classified(accuracy, accuracy, 1), ++round);
    return decline.Warning("round");
  };
  EXPECT_EQ(after(0.5), "");
  EXPECT_EQ(after(0.9), "");
  EXPECT_EQ(after(0.71), "");
  EXPECT_THAT(after(0.69), HasSubstr("accuracy has fallen to 69.00%, from 90.00% after round 2"));
  EXPECT_EQ(after(0.8), "");
}

}  // namespace
}  // namespace niti
