#include "server/jobs/active_job.h"

#include <utility>

#include "core/base/log.h"
#include "server/jobs/job_reports.h"

namespace niti {
namespace {

// From this size on, a round's sums take more memory than all the rest of an aggregator.
constexpr int64_t kRiskyWeights = 4 * kMillion;

}  // namespace

ActiveJob::ActiveJob(int64_t number, AggregatorOptions options, JobState state, Fleet& fleet,
                     JobQueue& queue)
    : number_(number),
      options_(std::move(options)),
      fleet_(fleet),
      queue_(queue),
      state_(std::move(state)) {}

JobState ActiveJob::state() const {
  const MutexLock lock(mutex_);
  return state_;
}

BackgroundTaskDone ActiveJob::Perform(const BackgroundTask& task, const Executor& execute) {
  using enum BackgroundTask::Kind;
  if (task.kind == kExport) {
    const MutexLock lock(fleet_.ending);
    return queue_.IsCancelled(number_) ? BackgroundTaskDone() : execute(task);
  }
  if (task.kind == kFinish || task.kind == kStop) RecordEnd(task);
  BackgroundTaskDone done = execute(task);
  if (task.kind == kCommit) NoteCommit(task.state);
  return done;
}

void ActiveJob::NoteCommit(const JobState& state) {
  const MutexLock lock(mutex_);
  if (state.rounds > state_.rounds && !std::exchange(has_committed_round_, true))
    queue_.CountTries(number_, 0);
  state_ = state;
}

void ActiveJob::RecordEnd(const BackgroundTask& task) {
  const MutexLock lock(fleet_.ending);
  const JobState& state = task.state;
  const v1::QueueEntry entry = queue_.At(number_);
  const v1::JobSummary& before = entry.summary();
  JobOutcome outcome;
  outcome.status =
      task.kind == BackgroundTask::Kind::kStop ? JobStatus::kStopped : JobStatus::kFinished;
  if (!task.failure.empty()) outcome.status = JobStatus::kFailed;
  outcome.problem = task.failure;
  outcome.model_sha256 = state.model.empty() ? "" : ModelSha256(*state.weights);
  if (!HasEnded(entry) && task.failure.empty() && state.rounds > 0 && !before.evaluation() &&
      before.model_sha256() != outcome.model_sha256)
    fleet_.deployer.DecideDelivery(entry, state, options_, outcome);
  const Changes made = queue_.End(number_, state, std::move(outcome));
  if (made.empty()) return;
  const v1::JobSummary& job = made.jobs[0].summary();
  if (!job.problem().empty()) LogWarning("job ", job.number(), " has failed: ", job.problem());
  if (job.withheld() != before.withheld() && !job.withheld().empty()) {
    Log(job.deliver() == "never" ? LogLevel::kInfo : LogLevel::kWarning,
        Concat("the model of job ", job.number(), " is withheld from the devices, as ",
               job.withheld()));
  }
  if (!made.deployments.empty() && fleet_.takes_jobs)
    LogInfo("the model of job ", job.number(), " is deployment ", job.deployment());
  queue_.Prune();
}

bool ActiveJob::FailWith(const std::exception& error) {
  if (!IsJobsFault(error)) {
    NoteCleanExit();
    return false;
  }
  const bool may_fail = fleet_.slots > 1 || (state().rounds == 0 && !queue_.At(number_).own());
  if (!may_fail) return false;
  queue_.NoteProgress(number_, state());
  return queue_.Fail(number_, FailureOf(error));
}

bool ActiveJob::FailBlocked(const StartBlocker& blocker) {
  if ((blocker.transient || queue_.At(number_).own()) &&
      !JobScheduler(*fleet_.catalog.records()).HoldsOthersUp(number_, fleet_.slots))
    return false;
  return queue_.Fail(number_, blocker.reason);
}

int64_t ActiveJob::OnlineDevices() const {
  const DeviceSelector devices(queue_.At(number_).summary().devices());
  return std::ssize(fleet_.devices.Ids(devices, false));
}

void ActiveJob::NoteBlocker(std::string reason) {
  const MutexLock lock(mutex_);
  waiting_for_ = std::move(reason);
}

void ActiveJob::NoteOpenRound() {
  const MutexLock lock(mutex_);
  if (at_risk_ || has_committed_round_ ||
      std::ssize(state_.weights->values) - state_.frozen < kRiskyWeights)
    return;
  queue_.CountTries(number_, 1);
  at_risk_ = true;
}

void ActiveJob::NoteCleanExit() {
  const MutexLock lock(mutex_);
  try {
    if (std::exchange(at_risk_, false)) queue_.CountTries(number_, -1);
  } catch (const RunError& error) {
    LogWarning(error.what());
  }
}

void ActiveJob::Describe(v1::JobSummary& summary) const {
  {
    const MutexLock lock(mutex_);
    summary.set_waiting_for(waiting_for_);
  }
  if (fleet_.slots > 1 && state().paused)
    summary.set_waiting_for(Concat("it is paused; 'niti resume ", number_, "' goes on"));
  DescribeProgress(state(), fleet_.catalog.store(), summary);
}

}  // namespace niti
