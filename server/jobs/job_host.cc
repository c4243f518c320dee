#include "server/jobs/job_host.h"

#include <unistd.h>

#include <algorithm>
#include <ctime>
#include <filesystem>
#include <ranges>
#include <system_error>

#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/encoding.h"
#include "server/jobs/housekeeping.h"
#include "server/jobs/job_reports.h"
#include "server/jobs/submission.h"
#include "server/rounds/no_job.h"

namespace niti {
namespace {

// A job that kills the aggregator as it opens, as one too large for its memory does, must not keep
// the queue from ever running again.
constexpr int64_t kMostTries = 3;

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

JobHost::JobHost(AggregatorOptions options, int64_t max_workers)
    : options_(std::move(options)),
      max_workers_(max_workers),
      folder_lock_(LockStateFolder(options_.state)),
      queue_(options_.state, takes_jobs()) {}

ServedJob JobHost::First() {
  std::optional<v1::QueueEntry> last;
  bool is_new = false;
  {
    const std::lock_guard lock(mutex_);
    const std::vector<v1::QueueEntry> all = queue_.All();
    for (const v1::QueueEntry& entry : all) {
      if (HasBegun(entry)) last = entry;
    }
    const bool has_own = !takes_jobs() || !std::ranges::all_of(options_.settings, IsLive) ||
                         JobDatabase::HoldsJob(options_.state);
    if (has_own && std::ranges::none_of(all, &v1::QueueEntry::own)) {
      QueueOwnJob();
    } else if (has_own && last && !last->own()) {
      LogInfo("the command line's job is not started again, since others have followed it");
    }
    is_new = all.empty();
  }
  FindDelivered();
  CheckOwnOptions(options_);
  if (std::optional<ServedJob> job = last ? Reopen(*last) : std::nullopt) return std::move(*job);
  if (std::optional<ServedJob> job = BeginQueued()) return std::move(*job);

  CheckTestIsThere(options_.test.path);
  if (ParseJob(options_.settings).round.min_workers > max_workers_)
    throw InputError("--min-workers is above --max-workers");
  ServedJob idle = Idle();
  // Release 0.1 ran a job of the usual settings here, and its users still get that.
  if (is_new) {
    idle.on_demand = [this] {
      const std::lock_guard lock(mutex_);
      demanded_ = true;
      news_.notify_all();
    };
  }
  return idle;
}

std::optional<ServedJob> JobHost::Next(const std::stop_token& stop) {
  while (true) {
    {
      std::unique_lock lock(mutex_);
      news_.wait(lock, stop, [&] { return FirstQueued() || (demanded_ && current_.number == 0); });
      if (stop.stop_requested()) return std::nullopt;
      if (!FirstQueued()) {
        LogInfo("a caller without --stay wants a job, so one of the usual settings begins");
        QueueOwnJob();
      }
    }
    if (std::optional<ServedJob> job = BeginQueued()) return job;
  }
}

std::optional<v1::QueueEntry> JobHost::FirstQueued() {
  const std::vector<v1::QueueEntry> all = queue_.All();
  const auto first = std::ranges::find_if(all, IsQueued);
  return first == all.end() ? std::nullopt : std::optional(*first);
}

void JobHost::QueueOwnJob() {
  v1::QueueEntry entry;
  entry.set_own(true);
  entry.mutable_summary()->set_number(queue_.NextNumber());
  entry.mutable_summary()->set_state("queued");
  entry.mutable_summary()->set_submitted_at(std::time(nullptr));
  queue_.Put(entry);
}

void JobHost::FindDelivered() {
  std::unique_lock lock(mutex_);
  const std::vector<v1::QueueEntry> all = queue_.All();
  const auto entry = std::ranges::find_if(all.rbegin(), all.rend(), IsDelivered);
  if (entry == all.rend()) return;
  try {
    auto file =
        std::make_shared<v1::ModelFile>(ModelFileOf(JobDatabase::Read(queue_.FolderOf(*entry))));
    const std::lock_guard inner(delivered_mutex_);
    delivered_ = std::move(file);
  } catch (const InputError& error) {
    LogWarning("devices cannot have the model of job ", entry->summary().number(), ": ",
               error.what());
  }
}

// A worker that was away at a job's end comes back to hear of it. The command line's job goes on
// after a stop, as in release 0.1, unless others wait behind it.
std::optional<ServedJob> JobHost::Reopen(const v1::QueueEntry& entry) {
  const std::string& state = entry.summary().state();
  if (state == "failed") return std::nullopt;
  std::unique_lock lock(mutex_);
  const bool resumes = entry.own() && !FirstQueued();
  const bool is_there = JobDatabase::HoldsJob(queue_.FolderOf(entry));
  lock.unlock();
  if (state == "running" && !entry.own() && !entry.untested()) CheckTestIsThere(options_.test.path);
  try {
    if (!is_there && !entry.own()) {
      throw InputError(queue_.FolderOf(entry), " has lost job ", entry.summary().number(),
                       "; restore it from a backup");
    }
    if (state == "cancelled" || (state == "stopped" && !resumes))
      return Open(entry, Ending::kStopped);
    return Open(entry, state == "finished" && !entry.own() ? Ending::kFinished : Ending::kNone);
  } catch (const InputError& error) {
    // A job that has a model has work to lose, so it waits for whatever is wrong to be mended.
    if (entry.own() ||
        (state == "running" && is_there && JobDatabase::HoldsModel(queue_.FolderOf(entry))))
      throw;
    LogWarning(error.what());
    lock.lock();
    if (state == "running") Fail(entry, error.what());
    return std::nullopt;
  }
}

std::optional<ServedJob> JobHost::BeginQueued() {
  while (true) {
    std::unique_lock lock(mutex_);
    std::optional<v1::QueueEntry> entry = FirstQueued();
    if (!entry) return std::nullopt;
    const int64_t number = entry->summary().number();
    if (!entry->own()) {
      if (!entry->untested()) CheckTestIsThere(options_.test.path);
      if (options_.shares_out) CheckWritable(options_.out);
      if (entry->tries() >= kMostTries) {
        Fail(*entry, "the aggregator died each time that it began; it may need more memory");
        continue;
      }
      entry->set_tries(entry->tries() + 1);
      queue_.Put(*entry);
    }
    opening_ = number;
    lock.unlock();
    try {
      return Open(*entry, Ending::kNone);
    } catch (const std::exception& error) {
      lock.lock();
      opening_ = 0;
      if (entry->own()) {
        queue_.Erase(number);
        throw;
      }
      v1::QueueEntry tried = queue_.At(number);
      tried.set_tries(0);
      queue_.Put(tried);
      if (!IsJobsFault(error)) throw;
      Fail(tried, ReasonOf(error));
    }
  }
}

std::optional<ServedJob> JobHost::FailServed(const std::exception& error) {
  const std::lock_guard lock(mutex_);
  if (current_.number == 0 || current_.state.rounds > 0 || !IsJobsFault(error)) return std::nullopt;
  const v1::QueueEntry entry = queue_.At(current_.number);
  if (entry.own() || entry.summary().state() != "running") return std::nullopt;
  Fail(entry, ReasonOf(error));
  return Idle();
}

void JobHost::NoteBlockage(std::string reason) {
  const std::lock_guard lock(mutex_);
  current_.blockage = std::move(reason);
}

bool JobHost::FailBlocked(const Blockage& blockage) {
  const std::lock_guard lock(mutex_);
  const v1::QueueEntry entry = queue_.At(current_.number);
  if (entry.summary().state() != "running") return false;
  const auto could_run = [&](const v1::QueueEntry& other) {
    const int64_t from = other.summary().from();
    return IsQueued(other) && from < current_.number;
  };
  if ((blockage.transient || entry.own()) && std::ranges::none_of(queue_.All(), could_run))
    return false;
  Fail(entry, blockage.reason);
  return true;
}

void JobHost::Fail(v1::QueueEntry entry, const std::string& problem) {
  LogWarning("job ", entry.summary().number(), " has failed: ", problem);
  entry.clear_submission();
  entry.mutable_summary()->set_state("failed");
  entry.mutable_summary()->set_problem(Printable(problem, 600));
  entry.mutable_summary()->set_ended_at(std::time(nullptr));
  queue_.Put(entry);
  KeepHouse(queue_, options_.state, budget(), current_.number);
}

// What the command line says of waiting for workers holds for any job that does not say.
AggregatorOptions JobHost::OptionsOf(const v1::QueueEntry& entry) {
  AggregatorOptions options = options_;
  if (entry.own()) return options;
  options.state = queue_.FolderOf(entry);
  if (!options.shares_out) options.out = options.state + "/model.safetensors";
  if (entry.untested()) options.test = {};
  std::ranges::copy_if(options_.settings, std::inserter(options.defaults, options.defaults.end()),
                       IsLive);
  options.settings.clear();
  if (JobDatabase::HoldsJob(options.state)) return options;

  std::filesystem::create_directories(options.state);
  options.settings = SettingsFor(entry, options.state);
  if (entry.summary().from() > 0) {
    const v1::QueueEntry source = queue_.At(entry.summary().from());
    CheckHasModel(source);
    const std::string folder = queue_.FolderOf(source);
    const JobState from = JobDatabase::Read(folder, {.best = entry.submission().from_best()});
    WriteModel(options.settings["init"] = InitIn(options.state), ModelOf(from, folder));
  }
  return options;
}

ServedJob JobHost::Open(v1::QueueEntry entry, Ending ending) {
  const bool goes_on = ending == Ending::kNone;
  std::unique_lock lock(mutex_);
  const AggregatorOptions options = OptionsOf(entry);
  lock.unlock();
  if (!entry.own() && IsQueued(entry)) LogInfo("job ", entry.summary().number(), " begins");
  OpenedJob opened = OpenRootJob(options, {max_workers_, ending, !entry.own()});

  lock.lock();
  entry = queue_.At(entry.summary().number());
  v1::JobSummary& summary = *entry.mutable_summary();
  current_ = {summary.number(), options, opened.storage, opened.state};
  opening_ = 0;
  if (summary.state() == "cancelled" && goes_on) current_.cancelled.request_stop();
  if (IsQueued(entry) || (entry.own() && goes_on)) summary.set_state("running");
  DescribeProgress(opened.state, *opened.storage, summary);
  entry.clear_submission();
  queue_.Put(entry);

  ServedJob& job = opened.served;
  job.cancelled = current_.cancelled.get_token();
  job.is_last = !options_.takes_jobs;
  job.perform = [this, perform = std::move(job.perform)](const Chore& chore) {
    return Perform(chore, perform);
  };
  return std::move(job);
}

ChoreDone JobHost::Perform(const Chore& chore,
                           const std::function<ChoreDone(const Chore&)>& perform) {
  using enum Chore::Kind;
  if (chore.kind == kExport) {
    const std::lock_guard lock(mutex_);
    if (current_.cancelled.stop_requested()) return {};
  }
  if (chore.kind == kFinish || chore.kind == kStop) Conclude(chore.state, chore.kind == kStop);
  ChoreDone done = perform(chore);
  if (chore.kind == kCommit) {
    const std::lock_guard lock(mutex_);
    current_.state = chore.state;
  }
  return done;
}

void JobHost::Conclude(const JobState& state, bool stopped) {
  const std::lock_guard lock(mutex_);
  v1::QueueEntry entry = queue_.At(current_.number);
  v1::JobSummary& summary = *entry.mutable_summary();
  if (summary.state() == "failed") return;
  if (summary.state() != "cancelled") summary.set_state(stopped ? "stopped" : "finished");
  const std::string sha256 = state.model.empty() ? "" : ModelSha256(*state.weights);
  if (summary.ended_at() == 0 || summary.model_sha256() != sha256)
    summary.set_ended_at(std::time(nullptr));
  summary.set_model_sha256(sha256);
  DescribeProgress(state, *current_.storage, summary);
  queue_.Put(entry);

  if (IsDelivered(entry)) {
    auto file = std::make_shared<v1::ModelFile>(ModelFileOf(state));
    const std::lock_guard inner(delivered_mutex_);
    delivered_ = std::move(file);
  }
  KeepHouse(queue_, options_.state, budget(), current_.number);
}

AggregatorOptions JobHost::current_options() {
  const std::lock_guard lock(mutex_);
  return current_.options;
}

}  // namespace niti
