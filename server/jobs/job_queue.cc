#include "server/jobs/job_queue.h"

#include <new>
#include <system_error>
#include <utility>

#include "core/base/error.h"
#include "core/base/log.h"
#include "core/base/time.h"
#include "server/jobs/disk_budget.h"
#include "server/jobs/job_reports.h"

namespace niti {

bool IsJobsFault(const std::exception& error) {
  return IsOutOfMemory(error) || (dynamic_cast<const RunError*>(&error) == nullptr &&
                                  dynamic_cast<const BackendError*>(&error) == nullptr &&
                                  dynamic_cast<const std::system_error*>(&error) == nullptr);
}

std::string FailureOf(const std::exception& error) {
  return dynamic_cast<const std::bad_alloc*>(&error) != nullptr
             ? "the aggregator has too little memory for it"
             : error.what();
}

v1::QueueEntry JobQueue::At(int64_t number) const {
  return JobScheduler(*catalog_.records()).At(number);
}

void JobQueue::CountTries(int64_t number, int64_t more) {
  catalog_.Update(
      [&](const Records& records) { return JobScheduler(records).CountTries(number, more); });
}

void JobQueue::EnqueueOwn() {
  catalog_.Update([](const Records& records) {
    const JobScheduler scheduler(records);
    v1::QueueEntry entry;
    entry.set_own(true);
    entry.mutable_summary()->set_number(scheduler.NextNumber());
    return scheduler.Enqueue(entry, "", NowInMilliseconds());
  });
}

bool JobQueue::Fail(int64_t number, const std::string& problem) {
  const Changes made = catalog_.Update([&](const Records& records) {
    return JobScheduler(records).Fail(number, problem, NowInMilliseconds());
  });
  if (made.empty()) return false;
  LogWarning("job ", number, " has failed: ", problem);
  Prune();
  return true;
}

void JobQueue::Erase(int64_t number) {
  catalog_.Update([&](const Records&) {
    Changes changes;
    changes.erased_jobs = {number};
    return changes;
  });
}

void JobQueue::Start(int64_t number, const JobState& state, bool goes_on, int slot) {
  catalog_.Update([&](const Records& records) {
    Changes changes = JobScheduler(records).Start(number, state.job_id, goes_on, slot);
    v1::JobSummary& summary = *changes.jobs[0].mutable_summary();
    changes.jobs[0].set_noisy(ParseJob(state.settings).privacy.is_noisy());
    if (changes.jobs[0].own()) summary.set_deliver(state.deliver);
    DescribeProgress(state, catalog_.store(), summary);
    if (!state.model.empty()) changes.erased_files = {TomlFileOf(number), InitFileOf(number)};
    return changes;
  });
}

void JobQueue::NoteProgress(int64_t number, const JobState& state) {
  catalog_.Update([&](const Records& records) {
    Changes changes;
    if (const v1::QueueEntry& entry = JobScheduler(records).At(number); !HasEnded(entry))
      DescribeProgress(state, catalog_.store(),
                       *changes.jobs.emplace_back(entry).mutable_summary());
    return changes;
  });
}

Changes JobQueue::End(int64_t number, const JobState& state, JobOutcome outcome) {
  return catalog_.Update([&](const Records& records) {
    Changes changes = JobScheduler(records).End(number, std::move(outcome), NowInMilliseconds());
    if (!changes.empty())
      DescribeProgress(state, catalog_.store(), *changes.jobs[0].mutable_summary());
    return changes;
  });
}

v1::JobSummary JobQueue::Cancel(const std::string& job) {
  const Changes made = catalog_.Update([&](const Records& records) {
    return JobScheduler(records).Cancel(job, NowInMilliseconds());
  });
  return made.jobs[0].summary();
}

void JobQueue::Pin(int64_t number) {
  const MutexLock lock(mutex_);
  pinned_.insert(number);
}

void JobQueue::Unpin(int64_t number) {
  const MutexLock lock(mutex_);
  pinned_.extract(number);
}

void JobQueue::Prune() {
  std::set<int64_t> in_use;
  {
    const MutexLock lock(mutex_);
    in_use.insert(pinned_.begin(), pinned_.end());
  }
  EnforceDiskBudget(catalog_, disk_budget_, in_use);
}

}  // namespace niti
