// The decisions that an aggregator makes between jobs.

#include "proto/devices.h"
#include "server/devices/delivery.h"
#include "server/devices/inventory.h"
#include "server/devices/sightings.h"
#include "server/jobs/job_scheduler.h"
#include "tests/errors.h"

namespace niti {
namespace {

using testing::HasSubstr;

Metrics Accurate(double accuracy, double balanced = 0) {
  return {{"accuracy", accuracy},
          {"balanced_accuracy", balanced > 0 ? balanced : accuracy},
          {"commonest_share", 0.25},
          {"imbalance", 1},
          {"loss", 1}};
}

std::string Verdict(Delivery delivery, const Metrics& own, const Metrics& deployed) {
  return WhyWithheld(delivery, {1, own}, DeployedModel{3, true, deployed});
}

TEST(Delivery, SafeWithholdsOnlyWhatIsUselessOrFarWorse) {
  const auto safe = [](const Metrics& own, const Metrics& deployed) {
    return Verdict(Delivery::kSafe, own, deployed);
  };
  EXPECT_EQ(safe(Accurate(0.65), Accurate(0.74)), "");
  EXPECT_EQ(safe(Accurate(0.63), Accurate(0.74)),
            "at 63.00% it is far worse than the model of deployment 3, at 74.00%");
  EXPECT_EQ(safe(Accurate(0.63, 0.7), Accurate(0.74, 0.5)), "");
  EXPECT_THAT(safe(Accurate(0.25), {}), HasSubstr("no better than guessing"));
  EXPECT_EQ(safe({{"rmse", 14.9}, {"loss", 0.5}}, {{"rmse", 10}, {"loss", 0.2}}), "");
  EXPECT_THAT(safe({{"rmse", 15.1}, {"loss", 0.5}}, {{"rmse", 10}, {"loss", 0.2}}),
              HasSubstr("far worse"));
  EXPECT_THAT(safe({{"rmse", 1}, {"loss", 1}}, {}), HasSubstr("guessing"));
  EXPECT_THAT(safe({{"auc", 0.5}, {"loss", 1}}, {}), HasSubstr("guessing"));
  EXPECT_EQ(safe({{"loss", 9}}, {{"loss", 1}}), "");
  EXPECT_EQ(safe({}, Accurate(1)), "");
  EXPECT_THAT(WhyWithheld(Delivery::kSafe, {0, {}}, std::nullopt), HasSubstr("no update"));
  EXPECT_THAT(WhyWithheld(Delivery::kSafe, {1, {{"loss", 1}}}, DeployedModel{3, false}),
              HasSubstr("predicts something else"));
}

TEST(Delivery, BetterNeedsAGainOnTheSameDataAndTheOthersLookAtNothing) {
  EXPECT_EQ(Verdict(Delivery::kBetter, Accurate(0.75), Accurate(0.74)), "");
  EXPECT_THAT(Verdict(Delivery::kBetter, Accurate(0.74), Accurate(0.74)), HasSubstr("no better"));
  EXPECT_EQ(Verdict(Delivery::kBetter, {{"rmse", 9}, {"loss", 0.1}}, {{"rmse", 10}}), "");
  EXPECT_THAT(Verdict(Delivery::kBetter, Accurate(0.9), {}), HasSubstr("the same data"));
  EXPECT_EQ(WhyWithheld(Delivery::kBetter, {1, Accurate(0.5)}, std::nullopt), "");
  EXPECT_EQ(Verdict(ParseDelivery(""), Accurate(0), Accurate(1)), "");
  EXPECT_NE(Verdict(Delivery::kNever, Accurate(1), {}), "");
}

TEST(DeviceSelector, TakesNamedDevicesAndThoseWithAValueForEveryKey) {
  v1::DeviceReport north;
  north.add_tags("site=north");
  north.add_tags("board=pi4");
  for (const char* text : {"", "pi-1", "site=north", "site=south, site=north", "site=south,pi-1",
                           "board=pi4,site=north"})
    EXPECT_TRUE(DeviceSelector(text).Selects("pi-1", north)) << text;
  for (const char* text : {"pi-2", "site=south", "board=pi5,site=north", "north"})
    EXPECT_FALSE(DeviceSelector(text).Selects("pi-1", north)) << text;
  EXPECT_EQ(DeviceSelector("b, a=1,b").text(), "a=1,b");
  for (const char* text : {"site=", "=north", "a,,b", "a=b c"})
    EXPECT_THROW(DeviceSelector{text}, InputError) << text;
}

v1::DeviceRecord Seen(const std::string& id, int64_t at, const char* state = "standby") {
  v1::DeviceRecord device;
  device.set_id(id);
  device.set_state(state);
  device.set_last_seen_ms(at);
  return device;
}

TEST(Inventory, StoresWhatMattersAndForgetsOnlyThoseThatAreOffline) {
  Inventory inventory({}, 2);
  inventory.Merge({Seen("a", 0), Seen("b", 5000)}, 5000);
  EXPECT_EQ(inventory.TakeChanges(false).devices.size(), 2);
  inventory.Merge({Seen("b", 9000, "training")}, 9000);
  EXPECT_TRUE(inventory.TakeChanges(false).empty());
  EXPECT_EQ(inventory.TakeChanges(true).devices.at(0).last_seen_ms(), 9000);
  EXPECT_TRUE(inventory.Forget({}).empty());

  inventory.Merge({}, 40'000);
  EXPECT_TRUE(IsOffline(inventory.devices().at("a")));
  inventory.Merge({Seen("c", 40'000)}, 40'000);
  EXPECT_EQ(inventory.TakeChanges(false).erased_devices, std::vector<std::string>{"a"});
  EXPECT_EQ(inventory.Forget({}).at(0).id(), "b");
  inventory.Merge({Seen("b", 9000, "offline")}, 41'000);
  EXPECT_FALSE(inventory.devices().contains("b"));
}

class Scheduling : public testing::Test {
 protected:
  void Submit(const std::string& from = "", bool evaluation = false) {
    v1::QueueEntry entry;
    entry.mutable_summary()->set_number(scheduler_.NextNumber());
    entry.mutable_summary()->set_evaluation(evaluation);
    scheduler_.Enqueue(entry, from, 1000).ApplyTo(records_);
  }

  void Finish(int64_t number, const std::string& model) {
    JobOutcome outcome;
    outcome.model_sha256 = model;
    outcome.rollout.emplace();
    scheduler_.End(number, outcome, 2000).ApplyTo(records_);
  }

  Records records_;
  JobScheduler scheduler_{records_};
};

TEST_F(Scheduling, OnlyAJobThatWasQueuedInIgnoranceFallsWithItsSource) {
  Submit();
  scheduler_.Start(1, "id", true).ApplyTo(records_);
  Submit("last");
  scheduler_.Cancel("1", 0).ApplyTo(records_);
  Submit("1");
  EXPECT_THAT(scheduler_.ObstacleTo(2), HasSubstr("job 1 was cancelled"));
  EXPECT_EQ(scheduler_.ObstacleTo(3), "");
  Finish(1, "model");
  EXPECT_TRUE(records_.deployments.empty());
}

TEST_F(Scheduling, AJobPassesOneThatWaitsForItsSourceAndThenComesBeforeIt) {
  Submit();
  scheduler_.Start(1, "one", true, 0).ApplyTo(records_);
  Submit("1");
  EXPECT_EQ(scheduler_.Next(), nullptr);
  EXPECT_FALSE(scheduler_.HoldsOthersUp(1, 1));
  Submit();
  EXPECT_EQ(scheduler_.Next(), &scheduler_.At(3));
  EXPECT_TRUE(scheduler_.HoldsOthersUp(1, 1));
  EXPECT_FALSE(scheduler_.HoldsOthersUp(1, 2));
  scheduler_.Start(3, "three", true, 1).ApplyTo(records_);
  Finish(1, "model");
  scheduler_.Start(2, "two", true, 0).ApplyTo(records_);

  const v1::QueueEntry* two = &scheduler_.At(2);
  const v1::QueueEntry* three = &scheduler_.At(3);
  EXPECT_THAT(scheduler_.Running(), testing::ElementsAre(three, two));
  EXPECT_THAT(scheduler_.ToReopen(3), testing::ElementsAre(two, three, nullptr));
  EXPECT_THAT(scheduler_.ToReopen(1), testing::ElementsAre(three));
  Finish(2, "model");
  EXPECT_THAT(scheduler_.ToReopen(2), testing::ElementsAre(nullptr, three));
  Finish(3, "model");
  EXPECT_THAT(scheduler_.ToReopen(2), testing::ElementsAre(two, nullptr));
}

TEST(Sightings, ADeviceHasItsBusiestStateInAJobThatIsNotOverAndItsNewestModel) {
  const auto seen = [](const char* state, int64_t sequence) {
    v1::DeviceRecord device;
    device.set_id("pi");
    device.set_state(state);
    device.mutable_report()->mutable_model()->set_sequence(sequence);
    return std::vector{device};
  };
  std::vector<Sightings> slots(3);
  slots[0].devices = seen("standby", 7);
  slots[1].devices = seen("training", 6);
  slots[2].devices = seen("sitting-out", 6);
  ASSERT_EQ(CombineSightings(slots).size(), 1);
  EXPECT_EQ(CombineSightings(slots)[0].state(), "training");
  EXPECT_EQ(CombineSightings(slots)[0].report().model().sequence(), 7);
  slots[1].devices = seen("offline", 6);
  EXPECT_EQ(CombineSightings(slots)[0].state(), "sitting-out");
  slots[2].is_current = false;
  EXPECT_EQ(CombineSightings(slots)[0].state(), "standby");
}

TEST_F(Scheduling, AJobThatEndsAgainWithTheSameModelDeploysNothing) {
  Submit();
  Finish(1, "model");
  Finish(1, "model");
  EXPECT_EQ(records_.deployments.size(), 1);
  Finish(1, "a longer run's");
  EXPECT_EQ(records_.deployments.size(), 2);
}

TEST_F(Scheduling, TheLastJobToStartFromIsNoEvaluation) {
  Submit();
  Submit("last", true);
  Submit("last");
  EXPECT_EQ(scheduler_.At(3).summary().from(), 1);
}

TEST_F(Scheduling, NewDeploymentsAreAboveAllThatADeviceReportsWhateverTheClock) {
  records_.fleet.set_id("fleet");
  v1::ModelStamp held;
  held.set_fleet("another");
  held.set_deployment(7);
  held.set_sequence(9000);
  Changes changes;
  Deployments(records_).Observe(held, changes);
  EXPECT_TRUE(changes.empty());
  held.set_fleet("fleet");
  Deployments(records_).Observe(held, changes);
  changes.ApplyTo(records_);
  Submit();
  Finish(1, "model");
  EXPECT_TRUE(Supersedes(Deployments(records_).StampOf(records_.deployments.at(8)), held));
}

}  // namespace

}  // namespace niti
