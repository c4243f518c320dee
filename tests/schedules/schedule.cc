#include "tests/schedules/schedule.h"

#include <gtest/gtest.h>

#include <algorithm>

namespace niti {
namespace {

// A page has room for one worker with a summary, or for a few without.
constexpr int64_t kPageBytes = 60;
constexpr int64_t kLargestJoin = 200;

}  // namespace

Schedule::Schedule(uint64_t seed, bool masked, EventCounts& counts, bool traces)
    : dice_(seed),
      counts_(counts),
      masked_(masked),
      asynchronous_(!masked && dice_.OneIn(3)),
      relays_(asynchronous_ ? 0 : dice_.Below(3)),
      hoards_(dice_.OneIn(3)),
      fleet_((masked ? kLeastCohort : 1) + dice_.Below(masked ? 5 : 6)),
      root_options_{.workers = !masked && dice_.OneIn(3) ? 2 + dice_.Below(fleet_) : 100,
                    .uploads = dice_.Below(3),
                    .shard_bytes = kTinyShardBytes},
      oracle_(DrawJob()),
      network_(kLargestJoin, traces) {
  network_.on_response = [this](int server, const Response& response) { Watch(server, response); };
  StartRoot();
  others_.resize(relays_);
  for (int server = 1; server <= relays_; ++server) StartRelay(server);
  if (hoards_) others_.push_back(MakeHoarder(static_cast<int>(dice_.Below(relays_ + 1)), dice_));
  for (int64_t n = 0; n < fleet_; ++n) {
    traits_.push_back({Concat("worker-", n), static_cast<int>(dice_.Below(relays_ + 1)),
                       dice_.OneIn(3), n == 1 && root_options_.workers > fleet_});
    workers_.push_back(MakeWorker(traits_.back(), dice_));
  }
}

// The quorum is one that the honest workers can meet, of those that there is room for.
JobState Schedule::DrawJob() {
  const int64_t reliable = std::min(fleet_, root_options_.workers - (hoards_ ? 1 : 0));
  Job job;
  job.rounds = dice_.OneIn(4) ? 1 + dice_.Below(5) : 1000;
  job.validation_split = dice_.OneIn(2) ? 0 : kMillion / 10;
  job.worker_timeout = 900 + dice_.Below(3000);
  job.round = {.min_workers = 1 + dice_.Below(reliable),
               .quorum = hoards_ ? Portion{.count = 1 + dice_.Below(reliable)}
                                 : Portion{.share = 1 + dice_.Below(kMillion)},
               .timeout = 1 + dice_.Below(dice_.OneIn(2) ? 500 : 4000),
               .grace = dice_.Below(300)};
  if (asynchronous_) {
    job.round.buffer = 1 + dice_.Below(4);
    job.round.max_staleness = dice_.Below(6);
  } else if (dice_.OneIn(3)) {
    job.round.sample = {.share = 1 + dice_.Below(kMillion)};
    job.round.over_select = {.count = dice_.Below(3)};
  }
  if (relays_ == 0 && dice_.OneIn(3)) job.merge.aggregation = Aggregation::kMedian;
  if (masked_) DrawPrivacy(job);
  const JobState state{.job_id = "job", .settings = SettingsOf(job)};
  return dice_.OneIn(4) && !job.privacy.is_noisy()
             ? state
             : Begun(state, {job, TinyModel(std::array{TinySummary({"a", "b"})})});
}

void Schedule::DrawPrivacy(Job& job) {
  job.merge.aggregation = Aggregation::kMean;
  job.round.over_select = {};
  job.privacy = {.secure = true, .min_cohort = kLeastCohort + dice_.Below(fleet_ / 4 + 1)};
  if (!dice_.OneIn(3)) return;
  job.validation_split = 0;
  job.privacy.budget.epsilon = 8;
  job.privacy.noise.multiplier = 1000 + dice_.Below(1500);
}

void Schedule::StartRoot() {
  network_.Start(0, oracle_.StartRoot(dice_.OneIn(2)), root_options_);
  root_failed_ = false;
  EXPECT_EQ(network_.node(0).front->Status(false, 0).rounds(), oracle_.stored().rounds);
}

void Schedule::StartRelay(int server) {
  std::shared_ptr<Actor>& uplink = others_[server - 1];
  const int upstream = uplink ? uplink->server : static_cast<int>(dice_.Below(server));
  if (uplink) Kill(uplink);
  auto relay = std::make_unique<RelayJob>(Concat("relay-", server), kPageBytes);
  uplink = MakeUplink(*relay, server, upstream, network_, dice_);
  network_.Start(server, std::move(relay),
                 {.uploads = dice_.Below(3), .shard_bytes = kTinyShardBytes});
}

void Schedule::Kill(const std::shared_ptr<Actor>& actor) {
  actor->alive = false;
  network_.Cut(actor);
}

// The new instance may come up at another site.
void Schedule::RestartWorker(bool old_one_dies) {
  const int64_t n = dice_.Below(fleet_);
  if (old_one_dies) Kill(workers_[n]);
  if (!old_one_dies) zombies_.push_back(workers_[n]);
  traits_[n].server = static_cast<int>(dice_.Below(relays_ + 1));
  workers_[n] = MakeWorker(traits_[n], dice_);
}

void Schedule::Command(v1::ControlRequest::Action action) {
  v1::ControlRequest request;
  request.set_action(action);
  network_.Send(0, request);
}

void Schedule::Beat(const Actor& actor) {
  v1::HeartbeatRequest request;
  request.set_session(actor.session);
  if (actor.alive) network_.Send(actor.server, request);
}

// A root that has failed is left running for a while, as the real one is until its process ends.
void Schedule::RunTask(Oracle::Fault fault) {
  NetworkNode& root = network_.node(0);
  const std::optional<BackgroundTask> background_task =
      std::exchange(root.background_task, std::nullopt);
  if (!background_task) return;
  Event result =
      BackgroundTaskDone{{{"accuracy", static_cast<double>(dice_.Below(11)) / 10}, {"loss", 1}}};
  try {
    oracle_.FailNext(background_task->kind == BackgroundTask::Kind::kCommit ? fault
                                                                            : Oracle::Fault::kNone);
    if (background_task->kind == BackgroundTask::Kind::kCommit)
      oracle_.Commit(background_task->state, background_task->records);
  } catch (const RunError&) {
    result = BackgroundTaskFailed();
    root_failed_ = true;
    ++counts_["failed commits"];
  }
  if (background_task->kind == BackgroundTask::Kind::kCompute) background_task->compute();
  if (background_task->kind == BackgroundTask::Kind::kExport) {
    EXPECT_TRUE(*background_task->state.weights == *oracle_.stored().weights)
        << "exported an unstored model";
  }
  network_.Carry(0, root.front->Handle(std::move(result), network_.now()));
}

void Schedule::Watch(int server, const Response& response) {
  if (const auto* work = std::get_if<v1::Work>(&response)) oracle_.CheckWork(*work);
  if (const auto* status = std::get_if<v1::FleetStatus>(&response)) {
    EXPECT_EQ(status->rounds(), oracle_.stored().rounds);
    if (status->state() != "stopped") {
      EXPECT_EQ(status->state() == "paused", oracle_.stored().paused) << "obeyed before it stored";
    }
  }
  if (const auto* joined = std::get_if<v1::JoinReply>(&response)) {
    if (joined->replaced()) ++counts_["displacements"];
    if (joined->refused_size() > 0) ++counts_["crowded sites"];
  }
  if (const auto* error = std::get_if<CallError>(&response)) {
    const std::string_view text = error->what();
    if (text.starts_with("the upload has stalled")) ++counts_["stalled uploads"];
    if (server == 0 && text.ends_with("which is over")) ++counts_["late updates"];
  }
}

std::vector<std::shared_ptr<Actor>> Schedule::Actors() const {
  std::vector<std::shared_ptr<Actor>> actors = workers_;
  actors.insert(actors.end(), others_.begin(), others_.end());
  actors.insert(actors.end(), zombies_.begin(), zombies_.end());
  return actors;
}

void Schedule::Disturb() {
  using Request = v1::ControlRequest;
  const std::vector<std::shared_ptr<Actor>> actors = Actors();
  const std::shared_ptr<Actor>& actor = actors[dice_.Below(std::ssize(actors))];
  // A masked round takes several times the calls, and would seldom end between two faults.
  for (int calm = 0; masked_ && calm < 8; ++calm) {
    network_.Act(actors[dice_.Below(std::ssize(actors))], false);
    network_.DeliverAny(dice_);
  }
  int64_t roll = dice_.Below(1000);
  const auto comes = [&](int64_t chance) {
    return std::exchange(roll, roll - chance) >= 0 && roll < 0;
  };
  if (comes(440)) {
    for (int64_t calls = 1 + dice_.Below(4); calls > 0; --calls) network_.Act(actor, false);
  }
  if (comes(70)) network_.Act(actor, true);
  if (comes(230)) network_.DeliverAny(dice_);
  if (comes(100)) RunTask(static_cast<Oracle::Fault>(dice_.OneIn(12) ? 1 + dice_.Below(2) : 0));
  if (comes(80)) network_.Pass(dice_.Below(dice_.OneIn(20) ? 4000 : 150));
  if (comes(30)) Beat(*actor);
  if (comes(15)) network_.Cut(actor);
  if (comes(8)) RestartWorker(dice_.OneIn(2));
  if (comes(15)) Command(dice_.OneIn(4) ? Request::PAUSE : Request::RESUME);
  if (comes(1) && dice_.OneIn(3)) Command(Request::STOP);
  if (comes(2) && relays_ > 0) StartRelay(1 + static_cast<int>(dice_.Below(relays_)));
  if (comes(2) || (root_failed_ && dice_.OneIn(20))) StartRoot();
}

bool Schedule::HasProgressed(int64_t goal) {
  if (!network_.node(0).job->GoodbyesDue()) return oracle_.stored().rounds >= goal;
  // Workers that have found no room are told only by a relay.
  const bool all_fit = root_options_.workers > fleet_;
  return !all_fit || std::ranges::all_of(workers_, &Actor::told);
}

void Schedule::ExpectProgress() {
  for (const std::shared_ptr<Actor>& zombie : std::exchange(zombies_, {})) Kill(zombie);
  while (network_.node(0).background_task) RunTask(Oracle::Fault::kNone);
  if (root_failed_ || network_.node(0).job->GoodbyesDue()) StartRoot();
  Command(v1::ControlRequest::RESUME);
  counts_[asynchronous_ ? "asynchronous rounds" : "rounds"] += oracle_.stored().rounds;
  if (relays_ > 0) counts_["rounds with relays"] += oracle_.stored().rounds;
  counts_["frozen sums"] += oracle_.masks().frozen_sums();
  counts_["lost uploads"] += oracle_.masks().uploads_asked() - oracle_.masks().frozen_sums();
  counts_["noisy sums"] += oracle_.stored().masks->releases();
  counts_["updates"] += oracle_.stored().totals.updates();

  const int64_t goal = oracle_.stored().rounds + 2;
  for (int turn = 0; turn < 2000 && !HasProgressed(goal); ++turn) {
    for (int64_t n = 0; n < fleet_; ++n) {
      if (!workers_[n]->alive) workers_[n] = MakeWorker(traits_[n], dice_);
    }
    for (const std::shared_ptr<Actor>& actor : Actors()) {
      for (int calls = 0; calls < 3; ++calls) network_.Act(actor, false);
      if (turn % 3 == 0 && actor->awaits) Beat(*actor);
    }
    while (network_.node(0).background_task) RunTask(Oracle::Fault::kNone);
    network_.Pass(100);
    network_.DeliverAll();
  }
  EXPECT_TRUE(HasProgressed(goal))
      << network_.node(0).front->Status(true, network_.now()).ShortDebugString();
  if (network_.node(0).job->GoodbyesDue()) ++counts_["finished jobs"];
  network_.Close();
}

}  // namespace niti
