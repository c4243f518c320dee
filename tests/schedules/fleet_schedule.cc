#include "tests/schedules/fleet_schedule.h"

#include <gtest/gtest.h>

#include <ranges>

#include "core/base/log.h"
#include "server/jobs/disk_budget.h"
#include "server/root/fenced_task.h"

namespace niti {
namespace {

constexpr int kDevices = 6;

int64_t SubmittedAt(const v1::QueueEntry& entry) { return std::stoll(entry.key()); }

}  // namespace

// A masked round costs more than all the rest of a schedule, so not every one has them.
FleetSchedule::FleetSchedule(uint64_t seed, EventCounts& counts)
    : dice_(seed), counts_(counts), has_masks_(dice_.OneIn(3)), slots_(dice_.OneIn(2) ? 1 : 3) {
  ConfigureLog(LogLevel::kError, false);
  std::vector<std::string> ids;
  for (int n = 0; n < kDevices; ++n) {
    Device& device = devices_.emplace_back();
    device.id = ids.emplace_back(Concat("pi-", n));
    device.report.add_tags(n % 2 == 0 ? "site=north" : "site=south");
  }
  site_ = std::make_unique<MaskedSite>(ids, dice_);
  Changes changes;
  changes.fleet.emplace().set_id("fleet");
  store_->Write(store_->AcquireLease(), changes);
  Restart();
}

void FleetSchedule::Restart() {
  store_->FailNextWrite(MemoryStore::Fault::kNone);
  catalog_ = std::make_shared<Catalog>(store_);
  const JobScheduler scheduler(*catalog_->records());
  const std::vector<const v1::QueueEntry*> placed = scheduler.ToReopen(slots_);
  for (const v1::QueueEntry* running : scheduler.Running())
    EXPECT_EQ(placed.at(running->slot()), running);
}

void FleetSchedule::TakeOver() {
  old_leader_ = catalog_;
  Restart();
  ++counts_["takeovers"];
}

// It does what it would have done next, by the records that it remembers.
void FleetSchedule::WakeOldLeader() {
  const auto contents = [&] {
    const Records records = store_->LoadRecords();
    std::string all = Concat(store_->BytesInAll(), " ", records.deployments.size());
    for (const auto& [number, entry] : records.jobs) all += entry.SerializeAsString();
    return all;
  };
  const std::string before = contents();
  const std::shared_ptr<Catalog> leader = std::exchange(catalog_, old_leader_);
  const std::shared_ptr<void> back(nullptr, [&](void*) { catalog_ = leader; });
  try {
    dice_.OneIn(4) ? Submit("", false, "") : Advance();
  } catch (const LeaseLost&) {
    ++counts_["writes of an old leader"];
  }
  EXPECT_EQ(contents(), before);
}

// The leader may freeze before any step, and wake when another has gone on with the same job.
void FleetSchedule::Perform(const BackgroundTask& task, int64_t job, Fence fence) {
  const bool is_leader = catalog_ != old_leader_ && fence == catalog_->fence();
  const bool is_replaced = is_leader && !is_calm_ && dice_.OneIn(12);
  if (is_replaced) {
    TakeOver();
    if (dice_.OneIn(2)) Advance();
    if (task.kind == BackgroundTask::Kind::kCompute) ++counts_["sums that an old leader held"];
  }
  PerformFenced(task, *store_, job, fence);
  EXPECT_TRUE(is_leader && !is_replaced) << "an old leader has committed, or unmasked a sum";
}

std::string FleetSchedule::SomeJob() {
  return dice_.OneIn(2) ? "last"
                        : Concat(1 + dice_.Below(std::ssize(catalog_->records()->jobs) + 1));
}

std::string FleetSchedule::SomeDevices() {
  return dice_.OneIn(2) ? "" : std::array{"site=north", "site=south", "pi-0,pi-1"}[dice_.Below(3)];
}

void FleetSchedule::Submit(const std::string& devices, bool is_masked, const std::string& from) {
  Update([&](const JobScheduler& scheduler) {
    v1::QueueEntry entry;
    entry.set_key(Concat(now_));
    entry.mutable_summary()->set_number(scheduler.NextNumber());
    entry.mutable_summary()->set_devices(devices);
    entry.mutable_summary()->set_seed(is_masked ? 1 + dice_.Below(2) : 0);
    return scheduler.Enqueue(entry, from, now_);
  });
}

Rollout FleetSchedule::RolloutOf(const v1::QueueEntry& entry, const std::string& devices,
                                 bool is_manual) {
  Rollout rollout;
  rollout.file = Concat(now_);
  rollout.record.set_file_sha256(rollout.file);
  rollout.record.mutable_deployment()->set_job(entry.summary().number());
  rollout.record.mutable_deployment()->set_devices(devices);
  truths_[rollout.file] = {SubmittedAt(entry), now_, is_manual};
  return rollout;
}

// Returns whether the job's one round is over.
bool FleetSchedule::Train(const v1::QueueEntry& entry) {
  const int64_t number = entry.summary().number();
  const Fence fence = catalog_->fence();
  const auto commit = [&](const JobState& state) { store_->Commit(number, fence, state, {}); };
  std::optional<JobState> state = store_->LoadJob(number);
  if (entry.summary().seed() == 0 || is_calm_) {
    commit({});
    return true;
  }
  if (!state)
    commit(state.emplace(MaskedSite::NewJob(entry.summary().job_id(), entry.summary().seed())));
  std::set<std::string> present;
  for (const Device& device : devices_) {
    if (device.is_on) present.insert(device.id);
  }
  if (std::ssize(present) < kLeastCohort) return false;
  const MaskedSite::Result result = site_->Run(
      *state, present, [&](const BackgroundTask& task) { Perform(task, number, fence); });
  if (result == MaskedSite::Result::kUnmasked) ++counts_["unmasked sums"];
  return result != MaskedSite::Result::kInterrupted;
}

void FleetSchedule::Advance() {
  const std::shared_ptr<const Records> records = catalog_->records();
  const JobScheduler scheduler(*records);
  const std::vector<const v1::QueueEntry*> running = scheduler.Running();
  if (std::ssize(running) < slots_ && scheduler.Next() != nullptr) return Begin();
  if (running.size() > 1) ++counts_["jobs side by side"];
  if (running.empty()) return;
  const v1::QueueEntry* job = running[dice_.Below(std::ssize(running))];
  if (!Train(*job)) return;
  JobOutcome outcome;
  outcome.model_sha256 = job->key();
  if (is_calm_ || !dice_.OneIn(6))
    outcome.rollout = RolloutOf(*job, job->summary().devices(), false);
  Update([&](const JobScheduler& now) {
    Changes changes = now.End(job->summary().number(), outcome, now_);
    if (!changes.empty()) changes.jobs[0].mutable_summary()->set_rounds(1);
    return changes;
  });
  ++counts_["finished jobs"];
  EnforceDiskBudget(*catalog_, 4 * MemoryStore::kJobBytes, {});
}

void FleetSchedule::Begin() {
  const std::shared_ptr<const Records> records = catalog_->records();
  const JobScheduler scheduler(*records);
  int slot = 0;
  while (std::ranges::count(scheduler.Running(), slot, &v1::QueueEntry::slot) > 0) ++slot;
  const v1::QueueEntry* next = scheduler.Next();
  EXPECT_FALSE(records->fleet.paused());
  const int64_t number = next->summary().number();
  const std::string obstacle = scheduler.ObstacleTo(number);
  if (const int64_t from = next->summary().from(); from > 0 && obstacle.empty()) {
    EXPECT_FALSE(scheduler.At(from).summary().dropped());
    EXPECT_TRUE(JobStatusOf(scheduler.At(from)) == JobStatus::kFinished || next->from_ended());
  }
  if (!obstacle.empty()) ++counts_["jobs that fell with their source"];
  Update([&](const JobScheduler& now) {
    return obstacle.empty() ? now.Start(number, IdOfSubmitted(*next), true, slot)
                            : now.Fail(number, obstacle, now_);
  });
}

void FleetSchedule::Deploy() {
  catalog_->Update([&](const Records& records) {
    const v1::QueueEntry& entry =
        JobScheduler(records).Find(SomeJob(), JobScheduler::Last::kTrained);
    CheckHasModel(entry);
    Changes changes;
    if (entry.summary().rounds() > 0)
      Deployments(records).Add(RolloutOf(entry, SomeDevices(), true), now_, changes);
    return changes;
  });
}

void FleetSchedule::Poll(Device& device) {
  const v1::ModelStamp held = device.report.model();
  catalog_->Update([&](const Records& records) {
    Changes changes;
    Deployments(records).Observe(held, changes);
    return changes;
  });
  const std::shared_ptr<const Records> records = catalog_->records();
  const Deployments deployments(*records);
  const v1::DeploymentRecord* wanted = deployments.WantedOn(device.id, device.report);
  if (wanted == nullptr || wanted->file_sha256() == held.file_sha256()) return;
  if (deployments.IsAhead(held, *wanted)) {
    ++counts_["devices that were ahead"];
    return;
  }
  ASSERT_TRUE(Supersedes(deployments.StampOf(*wanted), held));
  *device.report.mutable_model() = deployments.StampOf(*wanted);
  if (held.file_sha256().empty()) return;
  const Truth& before = truths_.at(held.file_sha256());
  const Truth& after = truths_.at(wanted->file_sha256());
  if (after.job_submitted >= before.job_submitted) return;
  // Of jobs that run side by side, the one that ends last is deployed last.
  EXPECT_TRUE((after.is_manual || slots_ > 1) && after.made > before.made)
      << device.id << " went back to an older model, and nobody had rolled it back";
  ++counts_["rollbacks"];
}

void FleetSchedule::CheckStore() const {
  const Records records = store_->LoadRecords();
  EXPECT_LE(std::ranges::count(records.jobs | std::views::values, JobStatus::kRunning, JobStatusOf),
            slots_);
  const Deployments deployments(records);
  for (const auto& [number, record] : records.deployments) {
    const bool is_active = deployments.IsActive(number);
    const v1::QueueEntry& job = records.jobs.at(record.deployment().job());
    EXPECT_EQ(store_->LoadFile(FileOfDeployment(number)),
              is_active ? std::optional(record.file_sha256()) : std::nullopt);
    EXPECT_TRUE(!is_active || store_->HoldsJob(job.summary().number()))
        << "a deployed job has gone";
    EXPECT_TRUE(truths_.at(record.file_sha256()).is_manual ||
                JobStatusOf(job) == JobStatus::kFinished);
  }
}

void FleetSchedule::Act() {
  Device& device = devices_[dice_.Below(kDevices)];
  int64_t roll = dice_.Below(100);
  const auto comes = [&](int64_t chance) {
    return std::exchange(roll, roll - chance) >= 0 && roll < 0;
  };
  if (old_leader_ != nullptr && dice_.OneIn(12)) WakeOldLeader();
  if (dice_.OneIn(40)) TakeOver();
  if (comes(12))
    Submit(SomeDevices(), has_masks_ && dice_.OneIn(2), dice_.OneIn(3) ? SomeJob() : "");
  if (comes(27)) Advance();
  if (comes(33) && device.is_on) Poll(device);
  if (comes(8)) device.is_on = !device.is_on || dice_.OneIn(3);
  if (comes(4)) Deploy();
  if (comes(3)) Update([&](const JobScheduler& now) { return now.Cancel(SomeJob(), now_); });
  if (comes(3)) Update([&](const JobScheduler& now) { return now.Pause(dice_.OneIn(3)); });
  if (comes(4)) backups_.push_back(*store_);
  if (comes(3) && !backups_.empty()) {
    store_ = std::make_shared<MemoryStore>(backups_[dice_.Below(std::ssize(backups_))]);
    old_leader_ = nullptr;
    Restart();
    ++counts_["restores"];
  }
  if (comes(3)) store_->FailNextWrite(static_cast<MemoryStore::Fault>(1 + dice_.Below(2)));
}

// An operator's call that fails leaves the process running, and the queue's own work ends it.
void FleetSchedule::Disturb() {
  now_ += 1 + dice_.Below(5000);
  try {
    Act();
  } catch (const InputError&) {
    ++counts_["refused requests"];
  } catch (const LeaseLost&) {
    ++counts_["writes of an old leader"];
  } catch (const RunError&) {
    ++counts_["failed writes"];
    if (dice_.OneIn(2)) Restart();
    store_->FailNextWrite(MemoryStore::Fault::kNone);
    catalog_->Update([](const Records&) { return Changes(); });
  }
  if (dice_.OneIn(10)) CheckStore();
}

void FleetSchedule::ExpectProgress() {
  Restart();
  is_calm_ = true;
  Update([](const JobScheduler& scheduler) { return scheduler.Pause(false); });
  const auto drain = [&] {
    for (size_t turn = 0; turn < 2 * catalog_->records()->jobs.size(); ++turn) {
      ++now_;
      Advance();
    }
  };
  if (slots_ > 1) drain();
  const int64_t newest = ++now_;
  Submit("", false, "");
  drain();
  CheckStore();
  for (Device& device : devices_) {
    Poll(device);
    EXPECT_EQ(truths_[device.report.model().file_sha256()].job_submitted, newest) << device.id;
  }
  counts_["replays refused"] += site_->refusals();
  counts_["updates unmasked again among the same workers"] += site_->repeats();
}

}  // namespace niti
