#include "server/store/job_index.h"

#include <algorithm>
#include <array>
#include <ranges>
#include <string_view>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {
namespace {

// In the order of JobStatus.
constexpr std::array<std::string_view, 6> kStatusNames = {"queued",  "running",   "finished",
                                                          "stopped", "cancelled", "failed"};

}  // namespace

JobStatus JobStatusOf(const v1::QueueEntry& entry) {
  const auto* name = std::ranges::find(kStatusNames, entry.summary().state());
  return name == kStatusNames.end() ? JobStatus::kFailed
                                    : static_cast<JobStatus>(name - kStatusNames.begin());
}

void SetStatus(v1::QueueEntry& entry, JobStatus status) {
  entry.mutable_summary()->set_state(std::string(kStatusNames[static_cast<int>(status)]));
}

bool IsWithdrawn(const v1::QueueEntry& entry) {
  return JobStatusOf(entry) == JobStatus::kCancelled || JobStatusOf(entry) == JobStatus::kFailed;
}

void CheckHasModel(const v1::QueueEntry& entry) {
  const v1::JobSummary& job = entry.summary();
  const bool failed = JobStatusOf(entry) == JobStatus::kFailed;
  if ((!HasBegun(entry) && !IsQueued(entry)) || (failed && job.rounds() == 0))
    throw InputError("job ", job.number(), failed ? " failed" : " was cancelled",
                     ", and has no model");
  if (job.dropped()) {
    throw InputError("the models of job ", job.number(),
                     " have gone, to keep within --disk-budget");
  }
}

const v1::QueueEntry& JobIndex::At(int64_t number) const {
  const auto found = records_.jobs.find(number);
  if (found == records_.jobs.end())
    throw InputError("there is no job ", number, "; 'niti jobs' lists them");
  return found->second;
}

// An id has twelve hexadecimal digits, which may all be decimal.
const v1::QueueEntry& JobIndex::Find(const std::string& job, Last last) const {
  if (const auto number = ParseInteger(job); number && job.size() < 12) return At(*number);
  for (const auto& [number, entry] : std::views::reverse(records_.jobs)) {
    const v1::JobSummary& summary = entry.summary();
    const bool may_be_last = !IsWithdrawn(entry) &&
                             (last == Last::kAnyJob || !summary.evaluation()) &&
                             (last != Last::kTrained || summary.rounds() > 0);
    if (job == "last" ? may_be_last : HasBegun(entry) && summary.job_id() == job) return entry;
  }
  throw InputError("there is no job '", Printable(job), "'; 'niti jobs' lists them");
}

const v1::QueueEntry* JobIndex::FindByKey(const std::string& key) const {
  for (const auto& [number, entry] : records_.jobs) {
    if (!entry.own() && entry.key() == key) return &entry;
  }
  return nullptr;
}

const v1::QueueEntry* JobIndex::LastBegun() const {
  const v1::QueueEntry* last = nullptr;
  for (const auto& [number, entry] : records_.jobs) {
    if (HasBegun(entry) && (last == nullptr || entry.began() >= last->began())) last = &entry;
  }
  return last;
}

std::vector<const v1::QueueEntry*> JobIndex::Running() const {
  std::vector<const v1::QueueEntry*> running;
  for (const auto& [number, entry] : records_.jobs) {
    if (JobStatusOf(entry) == JobStatus::kRunning) running.push_back(&entry);
  }
  std::ranges::stable_sort(running, {}, &v1::QueueEntry::began);
  return running;
}

}  // namespace niti
