#include "server/jobs/job_launcher.h"

#include <unistd.h>

#include <algorithm>
#include <exception>
#include <utility>

#include "core/base/encoding.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "server/jobs/submission.h"
#include "server/store/state_folder.h"

namespace niti {
namespace {

bool IsLive(const Settings::value_type& setting) {
  return std::ranges::count(kLiveKeys, setting.first) > 0;
}

}  // namespace

void CheckTestIsThere(const std::string& test) {
  if (!test.empty() && access(test.c_str(), R_OK) != 0)
    throw InputError("cannot read ", test, ": ", SystemError(), "; check --test");
}

bool JobLauncher::HasOwnJob() const {
  return !fleet_.takes_jobs || !std::ranges::all_of(options_.settings, IsLive);
}

void JobLauncher::CheckOptions() const {
  if (!options_.metrics.empty()) CheckWritable(options_.metrics + "/metrics.csv");
  if (options_.test.empty() || !options_.takes_jobs) return;
  MakeBackend(options_.backend);
  const ReadOptions& reading = options_.reading;
  if (!reading.encoding.empty()) Recoder(reading.encoding.c_str()).Convert("");
  if (!reading.labels_file.empty() && access(reading.labels_file.c_str(), R_OK) != 0)
    throw InputError("cannot read ", reading.labels_file, ": ", SystemError(), "; check --labels");
  // These name arrays, which open without any job's settings.
  if (!reading.data_key.empty() || !reading.label_key.empty())
    OpenData(options_.test, reading, DataSplit::kTestOrMain);
}

void JobLauncher::CheckIdleOptions() const {
  CheckTestIsThere(options_.test.path);
  if (ParseJob(options_.settings).round.min_workers > max_workers_)
    throw InputError("--min-workers is above --max-workers");
}

// A worker that was away at a job's end comes back to hear of it. The command line's job goes on
// after a stop, as in release 0.1, unless others wait behind it, or nobody has asked for this
// start.
std::optional<LaunchedJob> JobLauncher::Reopen(const v1::QueueEntry& entry, int slot) {
  using enum JobStatus;
  const JobStatus status = JobStatusOf(entry);
  const int64_t number = entry.summary().number();
  const std::shared_ptr<const Records> records = fleet_.catalog.records();
  const bool resumes = entry.own() && !JobScheduler(*records).HasQueued() && !options_.takes_over;
  if (status == kFailed && !resumes) {
    if (!fleet_.takes_jobs) throw RunError("the job has failed: ", entry.summary().problem());
    return std::nullopt;
  }
  const bool has_work = status == kRunning;
  if (const std::string obstacle = JobScheduler(*records).ObstacleTo(number);
      has_work && !obstacle.empty()) {
    queue_.Fail(number, obstacle);
    return std::nullopt;
  }
  if (has_work && !entry.own() && !entry.untested()) CheckTestIsThere(options_.test.path);
  try {
    if (!entry.own() && !fleet_.catalog.store().HoldsJob(number)) {
      throw InputError(FolderOfJob(options_.state, entry), " has lost job ", number,
                       "; restore it from a backup");
    }
    if (status == kCancelled || (status == kStopped && !resumes))
      return Open(entry, Ending::kStopped, slot);
    return Open(entry, status == kFinished && !entry.own() ? Ending::kFinished : Ending::kNone,
                slot);
  } catch (const InputError& error) {
    const bool is_damaged = dynamic_cast<const DamagedStore*>(&error) != nullptr;
    if (entry.own() && (has_work || !is_damaged || !fleet_.takes_jobs)) throw;
    // A job that has a model has work to lose, so it waits for whatever is wrong to be mended.
    if (has_work && !fleet_.catalog.store().LoadJob(number).value_or(JobState()).model.empty())
      throw;
    if (!queue_.Fail(number, error.what())) LogWarning(error.what());
    return std::nullopt;
  }
}

std::optional<LaunchedJob> JobLauncher::BeginQueued(int slot) {
  while (true) {
    const std::shared_ptr<const Records> records = fleet_.catalog.records();
    const v1::QueueEntry* entry = JobScheduler(*records).Next();
    if (entry == nullptr) return std::nullopt;
    const int64_t number = entry->summary().number();
    if (!entry->own() && !entry->untested()) CheckTestIsThere(options_.test.path);
    if (!entry->own() && options_.shares_out) CheckWritable(options_.out);
    if (const std::string obstacle = JobScheduler(*records).ObstacleTo(number); !obstacle.empty()) {
      queue_.Fail(number, obstacle);
      continue;
    }
    try {
      return Open(*entry, Ending::kNone, slot);
    } catch (const std::exception& error) {
      if (entry->own()) queue_.Erase(number);
      if (entry->own() || !IsJobsFault(error)) throw;
      queue_.Fail(number, FailureOf(error));
    }
  }
}

// What the command line says of waiting for workers holds for any job that does not say.
AggregatorOptions JobLauncher::OptionsOf(const v1::QueueEntry& entry) const {
  AggregatorOptions options = options_;
  if (entry.own()) return options;
  options.state = FolderOfJob(options_.state, entry);
  if (!options.shares_out) options.out = options.state + "/model.safetensors";
  if (!options.metrics.empty()) options.metrics += Concat("/job-", entry.summary().number());
  if (entry.untested()) options.test = {};
  options.deliver.clear();
  std::ranges::copy_if(options_.settings, std::inserter(options.defaults, options.defaults.end()),
                       IsLive);
  options.settings.clear();
  if (fleet_.catalog.store().HoldsJob(entry.summary().number())) return options;
  options.settings = {entry.submission().settings().begin(), entry.submission().settings().end()};
  // A job that an earlier release queued keeps that release's rules.
  if (entry.summary().deliver().empty()) options.settings.emplace("numerics", "legacy");
  return options;
}

// Opening a job may kill the process, so a try is counted against it meanwhile.
OpenedJob JobLauncher::OpenCounted(const v1::QueueEntry& entry, const AggregatorOptions& options,
                                   Ending ending) {
  const int64_t number = entry.summary().number();
  Opening opening{max_workers_, number, ending, !entry.own()};
  opening.job_id = IdOfSubmitted(entry);
  opening.devices = entry.summary().devices();
  opening.online = fleet_.devices.Ids(DeviceSelector(opening.devices), false);
  const v1::DeviceList known = fleet_.devices.List(DeviceSelector(opening.devices));
  for (const v1::Device& device : known.devices()) {
    if (device.version().empty()) opening.outdated.insert(device.id());
  }
  if (ending == Ending::kNone) queue_.CountTries(number, 1);
  OpenedJob opened;
  std::exception_ptr failure;
  try {
    if (!entry.own()) opening.files = StageFiles(entry, options.state, fleet_.catalog);
    opened = OpenRootJob(options, opening, fleet_.catalog);
  } catch (...) {
    failure = std::current_exception();
  }
  if (ending == Ending::kNone) queue_.CountTries(number, -1);
  if (failure) std::rethrow_exception(failure);
  return opened;
}

LaunchedJob JobLauncher::Open(const v1::QueueEntry& entry, Ending ending, int slot) {
  const int64_t number = entry.summary().number();
  const AggregatorOptions options = OptionsOf(entry);
  if (!entry.own() && IsQueued(entry)) LogInfo("job ", number, " begins");
  LaunchedJob job;
  job.goes_on = ending == Ending::kNone;
  OpenedJob opened;
  queue_.Pin(number);
  is_opening_ = true;
  try {
    opened = OpenCounted(entry, options, ending);
    queue_.Start(number, opened.state, job.goes_on, slot);
  } catch (...) {
    is_opening_ = false;
    queue_.Unpin(number);
    throw;
  }
  is_opening_ = false;

  job.active = std::make_shared<ActiveJob>(number, options, opened.state, fleet_, queue_);
  job.served = std::move(opened.served);
  job.served.cancelled = job.active->cancelled();
  job.served.number = number;
  job.served.began = queue_.At(number).began();
  job.served.log_prefix = options.LogPrefixOf(number);
  job.served.is_last = !options_.takes_jobs;
  job.served.perform = [active = job.active, execute = std::move(job.served.perform)](
                           const BackgroundTask& task) { return active->Perform(task, execute); };
  return job;
}

}  // namespace niti
