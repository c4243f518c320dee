#include "server/jobs/housekeeping.h"

#include <algorithm>
#include <filesystem>
#include <set>

#include "core/base/log.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr int64_t kMostQueued = 1000;
constexpr int64_t kMostRemembered = 1000;

// In whole blocks, as a disk counts them. A folder takes one.
int64_t BytesOfFile(const std::filesystem::path& path) {
  constexpr int64_t kBlock = 4096;
  std::error_code no_file;
  const auto size = static_cast<int64_t>(std::filesystem::file_size(path, no_file));
  return no_file ? kBlock : (size + kBlock - 1) / kBlock * kBlock;
}

int64_t BytesIn(const std::string& folder) {
  int64_t bytes = 0;
  std::error_code error;
  for (std::filesystem::recursive_directory_iterator entry(folder, error), end;
       !error && entry != end; entry.increment(error))
    bytes += BytesOfFile(entry->path());
  return bytes;
}

// Whatever else a user keeps in the folder is no reason to remove a model.
int64_t BytesOfState(const std::string& state) {
  int64_t bytes = BytesIn(state + "/jobs");
  for (const char* name : {"state.db", "state.db-wal", "model.safetensors", "queue.db", "audit.log",
                           "audit.log.1", "refused.log", "refused.log.1"})
    bytes += BytesOfFile(std::filesystem::path(state) / name);
  return bytes;
}

std::set<int64_t> Spared(const std::vector<v1::QueueEntry>& all, int64_t current) {
  std::set<int64_t> spared = {current};
  int64_t delivered = 0;
  for (const v1::QueueEntry& entry : all) {
    const v1::JobSummary& job = entry.summary();
    if (entry.own() || IsQueued(entry)) spared.insert(job.number());
    if (IsQueued(entry)) spared.insert(job.from());
    if (IsDelivered(entry)) delivered = job.number();
  }
  spared.insert(delivered);
  return spared;
}

}  // namespace

// An entry says that its models have gone before they go, so a crash leaves no half of a job.
void KeepHouse(JobQueue& queue, const std::string& state, int64_t budget, int64_t current) {
  std::vector<v1::QueueEntry> all = queue.All();
  if (std::ranges::all_of(all, &v1::QueueEntry::own)) return;
  const std::set<int64_t> spared = Spared(all, current);
  int64_t excess = BytesOfState(state) - budget / 2;
  int64_t surplus = std::ssize(all) - std::ranges::count_if(all, IsQueued) - kMostRemembered;

  for (v1::QueueEntry& entry : all) {
    v1::JobSummary& job = *entry.mutable_summary();
    if (spared.contains(job.number())) continue;
    if (HasBegun(entry) && !job.dropped()) {
      if (excess <= 0 && surplus <= 0) continue;
      job.set_dropped(true);
      queue.Put(entry);
      LogInfo("removed the models of job ", job.number(), ", to keep within --disk-budget");
    }
    excess -= BytesIn(queue.FolderOf(entry));
    std::error_code error;
    std::filesystem::remove_all(queue.FolderOf(entry), error);
    if (error) LogWarning("cannot remove ", queue.FolderOf(entry), ": ", error.message());
    if (surplus-- > 0) queue.Erase(job.number());
  }
}

void CheckRoom(JobQueue& queue, int64_t budget, int64_t bytes) {
  int64_t queued = 0;
  for (const v1::QueueEntry& entry : queue.All()) {
    if (!IsQueued(entry) || entry.own()) continue;
    ++queued;
    if (entry.has_init() || entry.has_toml()) bytes += BytesIn(queue.FolderOf(entry));
  }
  if (queued >= kMostQueued)
    throw InputError(kMostQueued, " jobs wait already; submit this one when some have run");
  if (bytes > budget / 4) {
    throw InputError("the files of the jobs that wait would take ", FormatBytes(bytes),
                     ", over a quarter of the aggregator's --disk-budget");
  }
}

}  // namespace niti
