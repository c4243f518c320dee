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
      launcher_(options_, max_workers, *fleet_, queue_) {}

ServedJob JobHost::First() {
  const std::shared_ptr<const Records> records = catalog_.records();
  const v1::QueueEntry* last = JobScheduler(*records).LastBegun();
  if (std::ranges::none_of(records->jobs | std::views::values, &v1::QueueEntry::own)) {
    if (launcher_.HasOwnJob()) queue_.EnqueueOwn();
  } else if (last != nullptr && !last->own()) {
    LogInfo("the command line's job is not started again, since others have followed it");
  }
  launcher_.CheckOptions();
  if (std::optional<LaunchedJob> job = last != nullptr ? launcher_.Reopen(*last) : std::nullopt)
    return Activate(std::move(*job));
  if (std::optional<LaunchedJob> job = launcher_.BeginQueued()) return Activate(std::move(*job));
  launcher_.CheckIdleOptions();
  ServedJob idle = Idle();
  // Release 0.1 ran a job of the usual settings here, and its users still get that.
  if (records->jobs.empty()) {
    idle.on_demand = [this] {
      demanded_ = true;
      catalog_.Wake();
    };
  }
  return idle;
}

std::optional<ServedJob> JobHost::Next(const std::stop_token& stop) {
  while (true) {
    const bool is_unused = active() == nullptr;
    const auto has_next = [](const Records& now) { return JobScheduler(now).Next() != nullptr; };
    const auto ready = [&](const Records& now) {
      return has_next(now) || (demanded_ && is_unused);
    };
    if (!catalog_.Await(ready, stop)) return std::nullopt;
    if (is_unused && demanded_ && !has_next(*catalog_.records())) {
      LogInfo("a caller without --stay wants a job, so one of the usual settings begins");
      queue_.EnqueueOwn();
    }
    if (std::optional<LaunchedJob> job = launcher_.BeginQueued()) return Activate(std::move(*job));
  }
}

ServedJob JobHost::Activate(LaunchedJob job) {
  std::shared_ptr<ActiveJob> previous;
  {
    const MutexLock lock(mutex_);
    previous = std::exchange(active_, job.active);
  }
  if (previous) queue_.Unpin(previous->number());
  // A Cancel that came while the job was being opened found no active job to stop.
  if (job.goes_on && queue_.IsCancelled(job.active->number())) job.active->Cancel();
  return std::move(job.served);
}

std::shared_ptr<ActiveJob> JobHost::active() const {
  const MutexLock lock(mutex_);
  return active_;
}

std::optional<ServedJob> JobHost::FailServed(const std::exception& error) const {
  const std::shared_ptr<ActiveJob> job = active();
  if (job == nullptr || !job->FailWith(error)) return std::nullopt;
  return Idle();
}

bool JobHost::IsServedDespitePause() const {
  return catalog_.records()->fleet.paused() && !queue_.At(active()->number()).own();
}

v1::JobSummary JobHost::Cancel(const std::string& job) {
  v1::JobSummary summary = queue_.Cancel(job);
  const std::shared_ptr<ActiveJob> running = active();
  if (running != nullptr && running->number() == summary.number()) running->Cancel();
  if (!launcher_.is_opening()) queue_.Prune();
  return summary;
}

}  // namespace niti
