#include "server/jobs/job_host.h"

#include <unistd.h>

#include <algorithm>
#include <ranges>
#include <system_error>
#include <utility>

#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/encoding.h"
#include "server/jobs/housekeeping.h"
#include "server/jobs/job_reports.h"
#include "server/jobs/submission.h"
#include "server/rounds/no_job.h"
#include "server/store/sqlite_store.h"

namespace niti {
namespace {

// From this size on, a round's sums take more memory than all the rest of an aggregator.
constexpr int64_t kRiskyWeights = 4 * kMillion;

bool IsLive(const Settings::value_type& setting) {
  return std::ranges::count(kLiveKeys, setting.first) > 0;
}

// Data that is away for now is no fault of any job's.
void CheckTestIsThere(const std::string& test) {
  if (!test.empty() && access(test.c_str(), R_OK) != 0)
    throw InputError("cannot read ", test, ": ", SystemError(), "; check --test");
}

// A mistake on the aggregator's own command line must not fail the jobs that wait.
void CheckOwnOptions(const AggregatorOptions& options) {
  if (options.test.empty() || !options.takes_jobs) return;
  MakeBackend(options.backend);
  const ReadOptions& reading = options.reading;
  if (!reading.encoding.empty()) Recoder(reading.encoding.c_str()).Convert("");
  if (!reading.labels_file.empty() && access(reading.labels_file.c_str(), R_OK) != 0)
    throw InputError("cannot read ", reading.labels_file, ": ", SystemError(), "; check --labels");
  // These name arrays, which open without any job's settings.
  if (!reading.data_key.empty() || !reading.label_key.empty())
    OpenData(options.test, reading, DataSplit::kTestOrMain);
}

// A full disk or a faulty GPU would fail the next job too.
bool IsJobsFault(const std::exception& error) {
  return IsOutOfMemory(error) || (dynamic_cast<const RunError*>(&error) == nullptr &&
                                  dynamic_cast<const BackendError*>(&error) == nullptr &&
                                  dynamic_cast<const std::system_error*>(&error) == nullptr);
}

std::string ReasonOf(const std::exception& error) {
  return dynamic_cast<const std::bad_alloc*>(&error) != nullptr
             ? "the aggregator has too little memory for it"
             : error.what();
}

ServedJob Idle() {
  return {std::make_unique<NoJob>("aggregator", "it waits for a job from 'niti submit'")};
}

}  // namespace

JobHost::JobHost(AggregatorOptions options, int64_t max_workers, std::shared_ptr<Fleet> fleet)
    : options_(std::move(options)),
      max_workers_(max_workers),
      fleet_(std::move(fleet)),
      catalog_(fleet_->catalog) {}

v1::QueueEntry JobHost::At(int64_t number) const {
  return JobScheduler(*catalog_.records()).At(number);
}

void JobHost::CountTries(int64_t number, int64_t more) {
  catalog_.Update(
      [&](const Records& records) { return JobScheduler(records).CountTries(number, more); });
}

void JobHost::QueueOwnJob() {
  catalog_.Update([](const Records& records) {
    const JobScheduler scheduler(records);
    v1::QueueEntry entry;
    entry.set_own(true);
    entry.mutable_summary()->set_number(scheduler.NextNumber());
    return scheduler.Enqueue(entry, "", NowInMilliseconds());
  });
}

bool JobHost::Fail(int64_t number, const std::string& problem) {
  const Changes made = catalog_.Update([&](const Records& records) {
    return JobScheduler(records).Fail(number, problem, NowInMilliseconds());
  });
  if (made.empty()) return false;
  LogWarning("job ", number, " has failed: ", problem);
  Tidy();
  return true;
}

void JobHost::Tidy() { KeepHouse(catalog_, fleet_->budget, {served(), opening_}); }

ServedJob JobHost::First() {
  const std::shared_ptr<const Records> records = catalog_.records();
  const v1::QueueEntry* last = JobScheduler(*records).LastBegun();
  const bool gives_job = !fleet_->takes_jobs || !std::ranges::all_of(options_.settings, IsLive);
  if (std::ranges::none_of(records->jobs | std::views::values, &v1::QueueEntry::own)) {
    if (gives_job) QueueOwnJob();
  } else if (last != nullptr && !last->own()) {
    LogInfo("the command line's job is not started again, since others have followed it");
  }
  CheckOwnOptions(options_);
  if (std::optional<ServedJob> job = last != nullptr ? Reopen(*last) : std::nullopt)
    return std::move(*job);
  if (std::optional<ServedJob> job = BeginQueued()) return std::move(*job);
  CheckTestIsThere(options_.test.path);
  if (ParseJob(options_.settings).round.min_workers > max_workers_)
    throw InputError("--min-workers is above --max-workers");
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
    const bool is_unused = served() == 0;
    const auto has_next = [](const Records& now) { return JobScheduler(now).Next() != nullptr; };
    const auto ready = [&](const Records& now) {
      return has_next(now) || (demanded_ && is_unused);
    };
    if (!catalog_.Await(ready, stop)) return std::nullopt;
    if (is_unused && demanded_ && !has_next(*catalog_.records())) {
      LogInfo("a caller without --stay wants a job, so one of the usual settings begins");
      QueueOwnJob();
    }
    if (std::optional<ServedJob> job = BeginQueued()) return job;
  }
}

// A worker that was away at a job's end comes back to hear of it. The command line's job goes on
// after a stop, as in release 0.1, unless others wait behind it.
std::optional<ServedJob> JobHost::Reopen(const v1::QueueEntry& entry) {
  using enum JobStatus;
  const JobStatus status = JobStatusOf(entry);
  const int64_t number = entry.summary().number();
  const std::shared_ptr<const Records> records = catalog_.records();
  const bool resumes = entry.own() && !JobScheduler(*records).HasQueued();
  if (status == kFailed && !resumes) return std::nullopt;
  const bool has_work = status == kRunning;
  if (const std::string obstacle = JobScheduler(*records).ObstacleTo(number);
      has_work && !obstacle.empty()) {
    Fail(number, obstacle);
    return std::nullopt;
  }
  if (has_work && !entry.own() && !entry.untested()) CheckTestIsThere(options_.test.path);
  try {
    if (!entry.own() && !catalog_.store().HoldsJob(number)) {
      throw InputError(FolderOfJob(options_.state, entry), " has lost job ", number,
                       "; restore it from a backup");
    }
    if (status == kCancelled || (status == kStopped && !resumes))
      return Open(entry, Ending::kStopped);
    return Open(entry, status == kFinished && !entry.own() ? Ending::kFinished : Ending::kNone);
  } catch (const InputError& error) {
    const bool is_damaged = dynamic_cast<const DamagedStore*>(&error) != nullptr;
    if (entry.own() && (has_work || !is_damaged || !fleet_->takes_jobs)) throw;
    // A job that has a model has work to lose, so it waits for whatever is wrong to be mended.
    if (has_work && !catalog_.store().LoadJob(number).value_or(JobState()).model.empty()) throw;
    if (!Fail(number, error.what())) LogWarning(error.what());
    return std::nullopt;
  }
}

std::optional<ServedJob> JobHost::BeginQueued() {
  while (true) {
    const std::shared_ptr<const Records> records = catalog_.records();
    const v1::QueueEntry* entry = JobScheduler(*records).Next();
    if (entry == nullptr) return std::nullopt;
    const int64_t number = entry->summary().number();
    if (!entry->own() && !entry->untested()) CheckTestIsThere(options_.test.path);
    if (!entry->own() && options_.shares_out) CheckWritable(options_.out);
    if (const std::string obstacle = JobScheduler(*records).ObstacleTo(number); !obstacle.empty()) {
      Fail(number, obstacle);
      continue;
    }
    try {
      return Open(*entry, Ending::kNone);
    } catch (const std::exception& error) {
      if (entry->own()) {
        catalog_.Update([&](const Records&) {
          Changes changes;
          changes.erased_jobs = {number};
          return changes;
        });
      }
      if (entry->own() || !IsJobsFault(error)) throw;
      Fail(number, ReasonOf(error));
    }
  }
}

// What the command line says of waiting for workers holds for any job that does not say.
AggregatorOptions JobHost::OptionsOf(const v1::QueueEntry& entry) const {
  AggregatorOptions options = options_;
  if (entry.own()) return options;
  options.state = FolderOfJob(options_.state, entry);
  if (!options.shares_out) options.out = options.state + "/model.safetensors";
  if (entry.untested()) options.test = {};
  options.deliver.clear();
  std::ranges::copy_if(options_.settings, std::inserter(options.defaults, options.defaults.end()),
                       IsLive);
  options.settings.clear();
  if (!catalog_.store().HoldsJob(entry.summary().number()))
    options.settings = {entry.submission().settings().begin(), entry.submission().settings().end()};
  return options;
}

ServedJob JobHost::Open(const v1::QueueEntry& entry, Ending ending) {
  const int64_t number = entry.summary().number();
  const bool goes_on = ending == Ending::kNone;
  const AggregatorOptions options = OptionsOf(entry);
  Opening opening{max_workers_, number, ending, !entry.own()};
  opening.job_id = IdOfSubmitted(entry);
  opening.devices = entry.summary().devices();
  opening.online = fleet_->devices.Ids(DeviceSelector(opening.devices), false);
  if (!entry.own() && IsQueued(entry)) LogInfo("job ", number, " begins");

  opening_ = number;
  if (goes_on) CountTries(number, 1);
  OpenedJob opened;
  std::exception_ptr failure;
  try {
    if (!entry.own()) opening.files = StageFiles(entry, options.state, catalog_);
    opened = OpenRootJob(options, opening, catalog_);
  } catch (...) {
    failure = std::current_exception();
    opening_ = 0;
  }
  if (goes_on) CountTries(number, -1);
  if (failure) std::rethrow_exception(failure);

  catalog_.Update([&](const Records& records) {
    Changes changes = JobScheduler(records).Start(number, opened.state.job_id, goes_on);
    v1::JobSummary& summary = *changes.jobs[0].mutable_summary();
    if (entry.own()) summary.set_deliver(opened.state.deliver);
    DescribeProgress(opened.state, catalog_.store(), summary);
    if (!opened.state.model.empty())
      changes.erased_files = {TomlFileOf(number), InitFileOf(number)};
    return changes;
  });
  const std::lock_guard lock(mutex_);
  current_ = {number, options, opened.state};
  opening_ = 0;
  if (goes_on && JobStatusOf(At(number)) == JobStatus::kCancelled)
    current_.cancelled.request_stop();
  ServedJob& job = opened.served;
  job.cancelled = current_.cancelled.get_token();
  job.is_last = !options_.takes_jobs;
  job.perform = [this, perform = std::move(job.perform)](const BackgroundTask& background_task) {
    return Perform(background_task, perform);
  };
  return std::move(job);
}

BackgroundTaskDone JobHost::Perform(
    const BackgroundTask& background_task,
    const std::function<BackgroundTaskDone(const BackgroundTask&)>& perform) {
  using enum BackgroundTask::Kind;
  if (background_task.kind == kExport && JobStatusOf(At(served())) == JobStatus::kCancelled)
    return {};
  if (background_task.kind == kFinish || background_task.kind == kStop) Conclude(background_task);
  BackgroundTaskDone done = perform(background_task);
  if (background_task.kind != kCommit) return done;
  const std::lock_guard lock(mutex_);
  if (background_task.state.rounds > current_.state.rounds &&
      !std::exchange(current_.has_committed_round, true))
    CountTries(current_.number, 0);
  current_.state = background_task.state;
  return done;
}

void JobHost::Conclude(const BackgroundTask& background_task) {
  const JobState& state = background_task.state;
  const v1::QueueEntry entry = At(served());
  const v1::JobSummary& before = entry.summary();
  JobOutcome outcome;
  outcome.status = background_task.kind == BackgroundTask::Kind::kStop ? JobStatus::kStopped
                                                                       : JobStatus::kFinished;
  if (!background_task.failure.empty()) outcome.status = JobStatus::kFailed;
  outcome.problem = background_task.failure;
  outcome.model_sha256 = state.model.empty() ? "" : ModelSha256(*state.weights);
  if (!HasEnded(entry) && background_task.failure.empty() && state.rounds > 0 &&
      !before.evaluation() && before.model_sha256() != outcome.model_sha256)
    fleet_->deployer.DecideDelivery(entry, state, current_options(), outcome);
  const Changes made = catalog_.Update([&](const Records& records) {
    Changes changes =
        JobScheduler(records).End(before.number(), std::move(outcome), NowInMilliseconds());
    if (!changes.empty())
      DescribeProgress(state, catalog_.store(), *changes.jobs[0].mutable_summary());
    return changes;
  });
  if (made.empty()) return;
  const v1::JobSummary& job = made.jobs[0].summary();
  if (!job.problem().empty()) LogWarning("job ", job.number(), " has failed: ", job.problem());
  if (job.withheld() != before.withheld() && !job.withheld().empty()) {
    Log(job.deliver() == "never" ? LogLevel::kInfo : LogLevel::kWarning,
        Concat("the model of job ", job.number(), " is withheld from the devices, as ",
               job.withheld()));
  }
  if (!made.deployments.empty() && fleet_->takes_jobs)
    LogInfo("the model of job ", job.number(), " is deployment ", job.deployment());
  Tidy();
}

std::optional<ServedJob> JobHost::FailServed(const std::exception& error) {
  if (!IsJobsFault(error)) NoteCleanExit();
  std::unique_lock lock(mutex_);
  const int64_t number = current_.number;
  if (number == 0 || current_.state.rounds > 0 || !IsJobsFault(error)) return std::nullopt;
  lock.unlock();
  if (At(number).own() || !Fail(number, ReasonOf(error))) return std::nullopt;
  return Idle();
}

void JobHost::NoteBlockage(std::string reason) {
  const std::lock_guard lock(mutex_);
  current_.blockage = std::move(reason);
}

bool JobHost::FailBlocked(const Blockage& blockage) {
  const int64_t number = served();
  if ((blockage.transient || At(number).own()) &&
      !JobScheduler(*catalog_.records()).HoldsOthersUp(number))
    return false;
  return Fail(number, blockage.reason);
}

void JobHost::NoteOpenRound() {
  const std::lock_guard lock(mutex_);
  if (current_.at_risk || current_.has_committed_round ||
      std::ssize(current_.state.weights->values) - current_.state.frozen < kRiskyWeights)
    return;
  CountTries(current_.number, 1);
  current_.at_risk = true;
}

void JobHost::NoteCleanExit() {
  const std::lock_guard lock(mutex_);
  try {
    if (std::exchange(current_.at_risk, false)) CountTries(current_.number, -1);
  } catch (const RunError& error) {
    LogWarning(error.what());
  }
}

AggregatorOptions JobHost::current_options() {
  const std::lock_guard lock(mutex_);
  return current_.options;
}

bool JobHost::IsServedDespitePause() {
  return catalog_.records()->fleet.paused() && !At(served()).own();
}

v1::JobSummary JobHost::Cancel(const std::string& job) {
  const Changes made = catalog_.Update([&](const Records& records) {
    return JobScheduler(records).Cancel(job, NowInMilliseconds());
  });
  const v1::JobSummary& summary = made.jobs[0].summary();
  {
    const std::lock_guard lock(mutex_);
    if (summary.number() == current_.number) current_.cancelled.request_stop();
  }
  if (opening_ == 0) Tidy();
  return summary;
}

int64_t JobHost::served() {
  const std::lock_guard lock(mutex_);
  return current_.number;
}

void JobHost::DescribeServed(v1::JobSummary& summary) {
  std::unique_lock lock(mutex_);
  if (summary.state() != "running" || summary.number() != current_.number) return;
  summary.set_waiting_for(current_.blockage);
  const JobState state = current_.state;
  lock.unlock();
  DescribeProgress(state, catalog_.store(), summary);
}

}  // namespace niti
