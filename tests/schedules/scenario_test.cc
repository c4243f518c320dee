// Short scripts against the pure server, for the orders of events that matter most.

#include <gmock/gmock.h>

#include "core/ops/operators.h"
#include "proto/offer.h"
#include "tests/schedules/actors.h"
#include "tests/schedules/oracle.h"

namespace niti {
namespace {

using testing::HasSubstr;

class Scenario : public testing::Test {
 protected:
  void Start(const Settings& settings, bool has_model = true) {
    const JobState state{.job_id = "job", .settings = SettingsOf(ParseJob(settings))};
    oracle_ = std::make_unique<Oracle>(
        has_model
            ? Begun(state, {ParseJob(settings), TinyModel(std::array{TinySummary({"a", "b"})})})
            : state);
    network_.Start(0, oracle_->StartRoot(false), {.shard_bytes = kTinyShardBytes});
    network_.on_response = [this](int, const Response& response) { last_ = response; };
  }

  NetworkNode& root() { return network_.node(0); }
  v1::FleetStatus Status() { return root().front->Status(true, network_.now()); }

  // Lets a worker call until the root has a background task, or nothing more happens.
  void Run(const std::shared_ptr<Actor>& worker) {
    for (int call = 0; call < 100 && !root().background_task; ++call) {
      network_.Act(worker, false);
      network_.Pass(10);
      network_.DeliverAll();
    }
  }

  void EndTask(const Event& result) {
    const BackgroundTask background_task =
        std::exchange(root().background_task, std::nullopt).value_or(BackgroundTask());
    if (std::holds_alternative<BackgroundTaskDone>(result) &&
        background_task.kind == BackgroundTask::Kind::kCommit)
      oracle_->Commit(background_task.state, background_task.records);
    network_.Carry(0, root().front->Handle(result, network_.now()));
  }

  void Pause() {
    v1::ControlRequest request;
    request.set_action(v1::ControlRequest::PAUSE);
    last_ = Proceed();
    network_.Send(0, request);
  }

  Dice dice_{1};
  std::unique_ptr<Oracle> oracle_;
  Switchboard network_{kMaxMessageBytes};
  Response last_;
};

TEST_F(Scenario, APauseWaitsForTheCommitBeforeItAndIsStoredWithTheNewModel) {
  Start({});
  Run(MakeWorker({"a"}, dice_));
  Pause();
  EXPECT_EQ(Status().rounds(), 0) << "nobody hears of a round before it is stored";
  EndTask(BackgroundTaskDone());
  EXPECT_TRUE(std::holds_alternative<Proceed>(last_)) << "nor of the pause";
  EndTask(BackgroundTaskDone());
  EXPECT_EQ(std::get<v1::FleetStatus>(last_).state(), "paused");
  EXPECT_EQ(oracle_->stored().rounds, 1);
  EXPECT_TRUE(oracle_->stored().paused);
}

TEST_F(Scenario, APauseBehindAFailedCommitStoresNothing) {
  Start({});
  Run(MakeWorker({"a"}, dice_));
  Pause();
  EndTask(BackgroundTaskFailed());
  EXPECT_EQ(std::get<CallError>(last_).code(), grpc::UNAVAILABLE);
  network_.Pass(1000);
  EXPECT_FALSE(root().background_task);
  EXPECT_EQ(Status().rounds(), 0);
}

TEST_F(Scenario, CallsAreAnsweredDuringACommit) {
  Start({{"worker-timeout", "1"}});
  const auto worker = MakeWorker({"a"}, dice_);
  Run(worker);
  for (int turn = 0; turn < 100; ++turn) {
    network_.Act(worker, false);
    network_.Pass(100);
    network_.DeliverAll();
  }
  ASSERT_TRUE(root().background_task);
  EXPECT_EQ(Status().workers(0).state(), "idle");
  EXPECT_LT(Status().workers(0).last_seen_seconds(), 1);
}

TEST_F(Scenario, DataThatMakesNoModelIsWaitedOut) {
  Start({}, false);
  Run(MakeWorker({.id = "a", .one_class = true}, dice_));
  EXPECT_FALSE(root().background_task);
  EXPECT_THAT(Status().waiting_for(), HasSubstr("waiting for more workers, or for other data"));
  Run(MakeWorker({"b"}, dice_));
  EndTask(BackgroundTaskDone());
  EXPECT_EQ(Status().parameters(), 12);
  EXPECT_THAT(Status().waiting_for(), HasSubstr("the workers are reading their data"));
}

TEST(Agreement, GoesOnWithoutAWorkerWhoseClassesSpoilIt) {
  Agreement agreement;
  std::set<std::string> serials;
  for (int n = 0; n < kMaxClasses; ++n) serials.insert(Concat(n));
  size_t classes = 0;
  const auto attempt = [&](std::span<const Summary> summaries) {
    classes = TinyModel(summaries).schema.classes.size();
  };
  agreement.Add("wrong-column", TinySummary(serials));
  agreement.Add("first", TinySummary({"a", "b"}));
  EXPECT_FALSE(agreement.Try(2, attempt));
  agreement.Add("second", TinySummary({"b", "c"}));
  EXPECT_TRUE(agreement.Try(2, attempt));
  EXPECT_EQ(classes, 3);
}

TEST(UploadSlots, BoundBytesAndNotSenders) {
  UploadSlots slots(0);
  const int64_t sum = BodyShape{.values = 4'000'000, .sums = true}.MostBytes();
  for (int n = 0; n < 100; ++n) slots.Enqueue({.sender = Concat(n), .bytes = sum});
  while (slots.Admit() != nullptr) {
  }
  EXPECT_EQ(slots.in_use(), (256 << 20) / sum);
}

TEST(Roster, OneIdKeepsTwoSessionsHoweverOftenItJoins) {
  Roster roster(10);
  v1::JoinRequest join;
  join.add_workers()->set_id("a");
  v1::JoinReply reply;
  for (int n = 0; n < 1000; ++n) {
    join.set_session(Concat(n));
    ASSERT_TRUE(roster.HasRoomFor(join));
    roster.Join(join, 0, reply);
  }
  EXPECT_EQ(roster.sessions().size(), 2);
}

// Release 0.1 refuses any other key, so a new one that travels must name a feature.
TEST(Offers, HaveNoKeyThatRelease01LacksUnlessItNamesAFeature) {
  std::string travelling;
  for (const JobKey& key : JobKeys()) {
    if (key.reach != Reach::kRoot && key.feature.empty()) travelling += key.name + " ";
  }
  EXPECT_EQ(travelling,
            "model seed recipe batch rate final-rate weight-decay update-bits activation-rounding "
            "error-rounding gradient-rounding crop flip freeze adjust-logits rounds local-epochs "
            "local-steps worker-timeout over-select async-buffer proximal aggregation max-samples "
            "clip input-shape label-column columns ignore-columns validation-split ");
}

TEST(Offers, OfMoreLayersThanAReleaseTakesNameAFeature) {
  const auto features = [](size_t layers) {
    ModelSpec spec{.name = "deep", .layers = std::vector(layers, LayerSpec{.op = &ops::kRelu})};
    spec.layers.front() = {.op = &ops::kDense, .outputs = 2};
    spec.layers.back() = {.op = &ops::kDense};
    const Schema schema{.shape = {1, 1, 1}, .classes = {"a", "b"}, .mean = {0}, .deviation = {1}};
    Model model{FitTo(schema, spec), schema};
    model.weights = InitialWeights(model.architecture, {}, 1);
    return LackingFeatures(MakeOffer("job", Job(), DescribeModel(model)), {});
  };
  EXPECT_EQ(std::ranges::count(features(512), "deep"), 0);
  EXPECT_EQ(std::ranges::count(features(513), "deep"), 1);
}

TEST(Offers, KeepTheirDigestUnlessTheWorkChanges) {
  const auto digest = [](const Settings& settings) {
    return MakeOffer("job", ParseJob(settings), "").digest();
  };
  for (const JobKey& key : JobKeys()) {
    if (!key.may_change) continue;
    const char* other = key.name == "numerics" ? "legacy" : "1";
    EXPECT_EQ(digest({{key.name, other}}) != digest({}), key.name == "rounds") << key.name;
  }
}

}  // namespace
}  // namespace niti
