#include "server/jobs/job_host.h"

#include <algorithm>
#include <ranges>
#include <utility>

#include "core/base/log.h"
#include "server/rounds/no_job.h"

namespace niti {
namespace {

ServedJob Idle() {
  return {std::make_unique<NoJob>("aggregator", "it waits for a job from 'niti submit'")};
}

}  // namespace

JobHost::JobHost(AggregatorOptions options, int64_t max_workers, std::shared_ptr<Fleet> fleet)
    : options_(std::move(options)),
      fleet_(std::move(fleet)),
      catalog_(fleet_->catalog),
      queue_(catalog_, fleet_->budget),
      launcher_(options_, max_workers, *fleet_, queue_),
      active_(fleet_->slots) {}

std::vector<ServedJob> JobHost::First() {
  const std::shared_ptr<const Records> records = catalog_.records();
  const v1::QueueEntry* last = JobScheduler(*records).LastBegun();
  if (std::ranges::none_of(records->jobs | std::views::values, &v1::QueueEntry::own)) {
    if (launcher_.HasOwnJob()) queue_.EnqueueOwn();
  } else if (last != nullptr && !last->own() &&
             std::ranges::none_of(JobScheduler(*records).Running(), &v1::QueueEntry::own)) {
    LogInfo("the command line's job is not started again, since others have followed it");
  }
  launcher_.CheckOptions();
  std::vector<ServedJob> served(fleet_->slots);
  const std::vector<const v1::QueueEntry*> kept = JobScheduler(*records).ToReopen(fleet_->slots);
  for (int slot = 0; slot < fleet_->slots; ++slot) {
    std::optional<LaunchedJob> job =
        kept[slot] != nullptr ? launcher_.Reopen(*kept[slot], slot) : std::nullopt;
    if (job) served[slot] = Activate(slot, std::move(*job));
  }
  bool is_idle = true;
  for (int slot = 0; slot < fleet_->slots; ++slot) {
    if (!served[slot].logic) served[slot] = Launch(slot).value_or(Idle());
    is_idle = is_idle && active(slot) == nullptr;
    const MutexLock lock(mutex_);
    if (active_[slot] == nullptr) free_.insert(slot);
  }
  const std::shared_ptr<const Records> opened = catalog_.records();
  for (const v1::QueueEntry* job : WithoutSlot(*opened)) {
    if (const std::optional<JobState> state = catalog_.store().LoadJob(job->summary().number()))
      queue_.NoteProgress(job->summary().number(), *state);
  }
  if (!is_idle) return served;
  launcher_.CheckIdleOptions();
  // Release 0.1 ran a job of the usual settings here, and its users still get that.
  if (records->jobs.empty()) {
    served[0].on_demand = [this] {
      demanded_ = true;
      catalog_.Wake();
    };
  }
  return served;
}

std::vector<const v1::QueueEntry*> JobHost::WithoutSlot(const Records& records) const {
  std::vector<const v1::QueueEntry*> jobs = JobScheduler(records).Running();
  std::erase_if(jobs,
                [&](const auto* job) { return FindActive(job->summary().number()) != nullptr; });
  return jobs;
}

bool JobHost::HasJobFor(int slot, const Records& records) const {
  if (const MutexLock lock(mutex_); *free_.begin() != slot) return false;
  return JobScheduler(records).Next() != nullptr || !WithoutSlot(records).empty() ||
         (demanded_ && records.jobs.empty());
}

// No caller can make the aggregator exit, so if that job cannot begin, it goes on waiting.
ServedJob JobHost::LaunchOnDemand(int slot) {
  demanded_ = false;
  LogInfo("a caller without --stay wants a job, so one of the usual settings begins");
  queue_.EnqueueOwn();
  try {
    if (std::optional<LaunchedJob> job = launcher_.BeginQueued(slot))
      return Activate(slot, std::move(*job));
  } catch (const InputError& error) {
    LogWarning("that job cannot begin, so submit one: ", error.what());
  }
  return Idle();
}

std::optional<ServedJob> JobHost::Launch(int slot) {
  const MutexLock lock(launching_);
  const std::shared_ptr<const Records> records = catalog_.records();
  if (demanded_ && records->jobs.empty()) {
    return LaunchOnDemand(slot);
  }
  const std::vector<const v1::QueueEntry*> waiting = WithoutSlot(*records);
  std::optional<LaunchedJob> job =
      waiting.empty() ? launcher_.BeginQueued(slot) : launcher_.Reopen(*waiting[0], slot);
  if (!job) return std::nullopt;
  return Activate(slot, std::move(*job));
}

std::optional<ServedJob> JobHost::Next(int slot, const std::stop_token& stop) {
  {
    const MutexLock lock(mutex_);
    free_.insert(slot);
  }
  while (catalog_.Await([&](const Records& now) { return HasJobFor(slot, now); }, stop)) {
    if (std::optional<ServedJob> job = Launch(slot)) return job;
  }
  return std::nullopt;
}

ServedJob JobHost::Activate(int slot, LaunchedJob job) {
  std::shared_ptr<ActiveJob> previous;
  {
    const MutexLock lock(mutex_);
    previous = std::exchange(active_[slot], job.active);
    free_.erase(slot);
  }
  catalog_.Wake();
  if (previous) queue_.Unpin(previous->number());
  // A Cancel that came while the job was being opened found no active job to stop.
  if (job.goes_on && queue_.IsCancelled(job.active->number())) job.active->Cancel();
  return std::move(job.served);
}

std::shared_ptr<ActiveJob> JobHost::active(int slot) const {
  const MutexLock lock(mutex_);
  return active_[slot];
}

std::shared_ptr<ActiveJob> JobHost::FindActive(int64_t number) const {
  const MutexLock lock(mutex_);
  for (const std::shared_ptr<ActiveJob>& job : active_) {
    if (job != nullptr && job->number() == number) return job;
  }
  return nullptr;
}

std::optional<ServedJob> JobHost::FailServed(int slot, const std::exception& error) const {
  const std::shared_ptr<ActiveJob> job = active(slot);
  if (job == nullptr || !job->FailWith(error)) return std::nullopt;
  return Idle();
}

bool JobHost::IsServedDespitePause(int slot) const {
  const std::shared_ptr<ActiveJob> job = active(slot);
  return job != nullptr && catalog_.records()->fleet.paused() && !queue_.At(job->number()).own();
}

void JobHost::Pause(bool paused) {
  catalog_.Update([&](const Records& records) { return JobScheduler(records).Pause(paused); });
  if (WithoutSlot(*catalog_.records()).empty()) return;
  const MutexLock lock(launching_);
  const std::shared_ptr<const Records> records = catalog_.records();
  for (const v1::QueueEntry* job : WithoutSlot(*records)) {
    std::optional<JobState> state = catalog_.store().LoadJob(job->summary().number());
    if (state && std::exchange(state->paused, paused) != paused)
      catalog_.store().Commit(job->summary().number(), catalog_.fence(), *state, {});
  }
}

v1::JobSummary JobHost::Cancel(const std::string& job) {
  v1::JobSummary summary = queue_.Cancel(job);
  if (const std::shared_ptr<ActiveJob> running = FindActive(summary.number())) running->Cancel();
  if (!launcher_.is_opening()) queue_.Prune();
  return summary;
}

}  // namespace niti
