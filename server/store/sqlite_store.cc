#include "server/store/sqlite_store.h"

#include <algorithm>
#include <ctime>
#include <filesystem>
#include <utility>

#include "server/store/job_index.h"

namespace niti {
namespace {

// The folder of the queue, or empty for one in memory. A new queue would forget the jobs there.
std::string QueueFolder(const std::string& state, bool has_queue) {
  if (state.empty()) return "";
  CheckHasNoDatabase(state, "give --store, or choose another --state");
  const std::string path = QueueDatabase::PathIn(state);
  std::error_code missing;
  if (std::filesystem::file_size(path, missing) > 0 && !missing) return state;
  for (std::filesystem::directory_iterator job(state + "/jobs", missing), end;
       !missing && job != end; job.increment(missing)) {
    if (!std::filesystem::exists(job->path() / "state.db")) continue;
    throw DamagedStore(
        path, " is missing or empty, although ", job->path().string(),
        " holds a job; restore it from a backup, or start anew with another --state");
  }
  return has_queue ? state : "";
}

}  // namespace

std::string FindFolderOfJob(const std::string& state, const std::string& job) {
  CheckHasNoDatabase(state, "give --aggregator in place of --state");
  if (!std::filesystem::exists(QueueDatabase::PathIn(state))) {
    if (job.empty() || job == "1" || job == "last") return state;
    throw InputError(state, " holds one job at most; leave --from out");
  }
  const Records records = QueueDatabase::Read(QueueDatabase::PathIn(state));
  const JobIndex jobs(records);
  const v1::QueueEntry* entry =
      job.empty() ? jobs.LastBegun() : &jobs.Find(job, JobIndex::Last::kTraining);
  if (entry == nullptr) return state;
  CheckHasModel(*entry);
  return FolderOfJob(state, *entry);
}

SqliteStore::SqliteStore(std::string state, bool has_queue, const VersionRules& versions)
    : state_(std::move(state)),
      versions_(versions),
      folder_lock_(LockStateFolder(state_)),
      queue_(QueueFolder(state_, has_queue)) {
  AdoptOwnJob();
}

void SqliteStore::AdoptOwnJob() {
  const MutexLock lock(queue_mutex_);
  const Records records = queue_.LoadRecords();
  for (const auto& [number, entry] : records.jobs) {
    if (entry.own()) own_job_ = number;
  }
  if (own_job_ > 0 || state_.empty() || !std::filesystem::exists(state_ + "/state.db") ||
      !JobDatabase(state_, versions_).HoldsJob())
    return;
  own_job_ = records.jobs.empty() ? 1 : records.jobs.rbegin()->first + 1;
  Changes changes;
  v1::QueueEntry& entry = changes.jobs.emplace_back();
  entry.set_own(true);
  entry.mutable_summary()->set_number(own_job_);
  entry.mutable_summary()->set_state("queued");
  entry.mutable_summary()->set_submitted_at(std::time(nullptr));
  queue_.Write(changes);
}

Fence SqliteStore::AcquireLease() {
  const MutexLock lock(queue_mutex_);
  return fence_ = queue_.AcquireLease();
}

void SqliteStore::CheckFence(Fence fence) {
  if (fence == 0 || fence != fence_) throw LeaseLost();
}

Records SqliteStore::LoadRecords() {
  const MutexLock lock(queue_mutex_);
  return queue_.LoadRecords();
}

std::vector<v1::DeviceRecord> SqliteStore::LoadDevices() {
  const MutexLock lock(queue_mutex_);
  return queue_.LoadDevices();
}

std::optional<std::string> SqliteStore::LoadFile(const std::string& name) {
  const MutexLock lock(queue_mutex_);
  return queue_.LoadFile(name);
}

void SqliteStore::Write(Fence fence, const Changes& changes) {
  const MutexLock lock(queue_mutex_);
  CheckFence(fence);
  queue_.Write(changes);
  for (const v1::QueueEntry& entry : changes.jobs) {
    if (entry.own()) own_job_ = entry.summary().number();
    const MutexLock open_lock(open_mutex_);
    running_.erase(entry.summary().number());
    if (JobStatusOf(entry) == JobStatus::kRunning) running_.insert(entry.summary().number());
  }
  if (std::ranges::count(changes.erased_jobs, own_job_.load()) > 0) own_job_ = 0;
}

std::string SqliteStore::FolderOf(int64_t job) const {
  return job == own_job_ ? state_ : FolderOfJob(state_, job);
}

std::shared_ptr<JobDatabase> SqliteStore::Reader(int64_t job) {
  const MutexLock lock(open_mutex_);
  if (const auto open = open_.find(job); open != open_.end()) return open->second;
  if (state_.empty() || !std::filesystem::exists(FolderOf(job) + "/state.db")) return nullptr;
  return std::make_shared<JobDatabase>(FolderOf(job), versions_);
}

std::shared_ptr<JobDatabase> SqliteStore::Writer(int64_t job) {
  const MutexLock lock(open_mutex_);
  if (const auto open = open_.find(job); open != open_.end()) return open->second;
  std::error_code error;
  if (!state_.empty()) std::filesystem::create_directories(FolderOf(job), error);
  if (error) throw RunError("cannot make ", FolderOf(job), ": ", error.message());
  const auto database = std::make_shared<JobDatabase>(FolderOf(job), versions_);
  for (auto open = open_.begin(); open != open_.end();)
    open = running_.contains(open->first) ? std::next(open) : open_.erase(open);
  return open_[job] = database;
}

bool SqliteStore::HoldsJob(int64_t job) {
  const std::shared_ptr<JobDatabase> database = Reader(job);
  return database && database->HoldsJob();
}

std::optional<JobState> SqliteStore::LoadJob(int64_t job) {
  const std::shared_ptr<JobDatabase> database = Reader(job);
  return database ? database->Load() : std::nullopt;
}

void SqliteStore::Commit(int64_t job, Fence fence, const JobState& state,
                         std::span<const v1::RoundRecord> records) {
  CheckFence(fence);
  Writer(job)->Commit(state, records);
}

std::vector<v1::RoundRecord> SqliteStore::History(int64_t job, int64_t most) {
  const std::shared_ptr<JobDatabase> database = Reader(job);
  return database ? database->History(most) : std::vector<v1::RoundRecord>();
}

JobState SqliteStore::LoadVersion(int64_t job, const VersionChoice& choice) {
  const std::shared_ptr<JobDatabase> database = Reader(job);
  if (!database) throw InputError(state_, " has lost job ", job, "; restore it from a backup");
  return database->Version(choice);
}

int64_t SqliteStore::BestRound(int64_t job, const JobState& state) {
  const std::shared_ptr<JobDatabase> database = Reader(job);
  return database ? database->BestRound(state) : 0;
}

// The command line's job shares its folder with the queue, and is never dropped.
void SqliteStore::DropJob(int64_t job, Fence fence) {
  CheckFence(fence);
  if (job == own_job_ || state_.empty()) return;
  const MutexLock lock(open_mutex_);
  open_.erase(job);
  RemoveFolderOfJob(FolderOf(job));
}

int64_t SqliteStore::BytesOfJob(int64_t job) {
  return job == own_job_ || state_.empty() ? 0 : BytesIn(FolderOf(job));
}

int64_t SqliteStore::BytesInAll() { return BytesOfStateFolder(state_); }

}  // namespace niti
