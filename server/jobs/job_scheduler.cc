#include "server/jobs/job_scheduler.h"

#include <algorithm>
#include <ranges>
#include <utility>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {
namespace {

// A job that kills the aggregator, as one too large for its memory does, must not keep the queue
// from ever running again.
constexpr int64_t kMostTries = 3;

Changes Storing(v1::QueueEntry entry) {
  Changes changes;
  if (HasEnded(entry)) {
    entry.clear_submission();
    changes.erased_files = {TomlFileOf(entry.summary().number()),
                            InitFileOf(entry.summary().number())};
  }
  changes.jobs.push_back(std::move(entry));
  return changes;
}

}  // namespace

std::string IdOfSubmitted(const v1::QueueEntry& entry) {
  const v1::JobSummary& job = entry.summary();
  return Hex(Sha256({entry.key(), Concat(job.number(), " ", job.submitted_at())}).substr(0, 6));
}

const v1::QueueEntry* JobScheduler::Next() const {
  for (const auto& [number, entry] : records_.jobs) {
    if (NeedsOnlyASlot(entry) && (entry.own() || !records_.fleet.paused())) return &entry;
  }
  return nullptr;
}

int64_t JobScheduler::NextNumber() const {
  return records_.jobs.empty() ? 1 : records_.jobs.rbegin()->first + 1;
}

bool JobScheduler::HasQueued() const {
  return std::ranges::any_of(records_.jobs, [](const auto& job) { return IsQueued(job.second); });
}

bool JobScheduler::AwaitsItsSource(const v1::QueueEntry& entry) const {
  const auto source = records_.jobs.find(entry.summary().from());
  return IsQueued(entry) && source != records_.jobs.end() && !HasEnded(source->second);
}

bool JobScheduler::AwaitsNoisyJob(const v1::QueueEntry& entry) const {
  const auto& settings = entry.submission().settings();
  const auto epsilon = settings.find("privacy-epsilon");
  return IsQueued(entry) && epsilon != settings.end() && epsilon->second != "0" &&
         std::ranges::any_of(Running(), &v1::QueueEntry::noisy);
}

bool JobScheduler::NeedsOnlyASlot(const v1::QueueEntry& entry) const {
  return IsQueued(entry) && !AwaitsItsSource(entry) && !AwaitsNoisyJob(entry);
}

bool JobScheduler::HoldsOthersUp(int64_t number, int64_t slots) const {
  const std::vector<const v1::QueueEntry*> running = Running();
  // Some devices serve only the first job.
  if (running.size() > 1 && running[0] == &At(number)) return true;
  const bool is_full = std::ssize(running) >= slots;
  return std::ranges::any_of(records_.jobs, [&](const auto& job) {
    const v1::QueueEntry& other = job.second;
    return IsQueued(other) && !AwaitsItsSource(other) && ObstacleTo(job.first).empty() &&
           (AwaitsNoisyJob(other) ? At(number).noisy() : is_full);
  });
}

// A worker has a job's data and its keys with that job's slot.
std::vector<const v1::QueueEntry*> JobScheduler::ToReopen(int slots) const {
  std::vector<const v1::QueueEntry*> placed(slots);
  std::vector<const v1::QueueEntry*> running = Running();
  if (running.empty()) placed[0] = LastBegun();
  if (std::ssize(running) > slots) running.resize(slots);
  std::erase_if(running, [&](const v1::QueueEntry* entry) {
    const int own = entry->slot();
    if (own < 0 || own >= slots || placed[own] != nullptr) return false;
    placed[own] = entry;
    return true;
  });
  for (const v1::QueueEntry* entry : running) *std::ranges::find(placed, nullptr) = entry;
  return placed;
}

// A model that an operator has withdrawn must not reach the devices through a job that was queued
// before that was known.
std::string JobScheduler::ObstacleTo(int64_t number) const {
  const v1::QueueEntry& entry = At(number);
  if (entry.tries() >= kMostTries)
    return "the aggregator died each time that it ran it; it may need more memory";
  const auto source = records_.jobs.find(entry.summary().from());
  if (!IsQueued(entry) || source == records_.jobs.end() || entry.from_ended() ||
      !IsWithdrawn(source->second))
    return "";
  const bool failed = JobStatusOf(source->second) == JobStatus::kFailed;
  return Concat("job ", source->first, failed ? " failed" : " was cancelled",
                ", and this one was to start from it");
}

Changes JobScheduler::Enqueue(v1::QueueEntry entry, const std::string& from, int64_t now) const {
  SetStatus(entry, JobStatus::kQueued);
  entry.set_sequence(NextSequence(records_, now));
  entry.mutable_summary()->set_submitted_at(now / 1000);
  if (!from.empty()) {
    const v1::QueueEntry& source = Find(from, Last::kTraining);
    CheckHasModel(source);
    entry.mutable_summary()->set_from(source.summary().number());
    entry.set_from_ended(HasEnded(source));
  }
  return Storing(std::move(entry));
}

Changes JobScheduler::CountTries(int64_t number, int64_t more) const {
  v1::QueueEntry entry = At(number);
  const int64_t tries = more == 0 ? 0 : std::max<int64_t>(entry.tries() + more, 0);
  if (entry.own() || tries == entry.tries()) return {};
  entry.set_tries(tries);
  return Storing(std::move(entry));
}

Changes JobScheduler::Start(int64_t number, const std::string& job_id, bool goes_on,
                            int slot) const {
  v1::QueueEntry entry = At(number);
  const v1::QueueEntry* last = LastBegun();
  if (!HasBegun(entry)) entry.set_began(last == nullptr ? 1 : last->began() + 1);
  entry.set_slot(slot);
  if (IsQueued(entry) || (entry.own() && goes_on && JobStatusOf(entry) != JobStatus::kCancelled)) {
    SetStatus(entry, JobStatus::kRunning);
    entry.mutable_summary()->clear_problem();
  }
  entry.mutable_summary()->set_job_id(job_id);
  entry.clear_submission();
  return Storing(std::move(entry));
}

// The command line's job ends again after each restart, which must not undo a rollback.
Changes JobScheduler::End(int64_t number, JobOutcome outcome, int64_t now) const {
  v1::QueueEntry entry = At(number);
  if (JobStatusOf(entry) == JobStatus::kFailed) return {};
  v1::JobSummary& summary = *entry.mutable_summary();
  const bool is_news = summary.ended_at() == 0 || summary.model_sha256() != outcome.model_sha256;
  if (JobStatusOf(entry) != JobStatus::kCancelled) {
    SetStatus(entry, outcome.status);
    summary.set_problem(Printable(outcome.problem, 600));
  }
  if (is_news) summary.set_ended_at(now / 1000);
  summary.set_model_sha256(outcome.model_sha256);
  Changes changes = Storing(std::move(entry));
  v1::QueueEntry& ended = changes.jobs[0];
  if (!is_news || IsWithdrawn(ended)) return changes;
  ended.mutable_summary()->set_withheld(outcome.withheld);
  ended.mutable_summary()->clear_deployment();
  if (!outcome.rollout) return changes;
  outcome.rollout->record.set_requested(
      ended.sequence() > 0 ? ended.sequence() : 1000 * ended.summary().submitted_at());
  ended.mutable_summary()->set_deployment(
      Deployments(records_).Add(std::move(*outcome.rollout), now, changes));
  return changes;
}

Changes JobScheduler::Fail(int64_t number, const std::string& problem, int64_t now) const {
  v1::QueueEntry entry = At(number);
  if (HasEnded(entry)) return {};
  SetStatus(entry, JobStatus::kFailed);
  entry.mutable_summary()->set_problem(Printable(problem, 600));
  entry.mutable_summary()->set_ended_at(now / 1000);
  return Storing(std::move(entry));
}

Changes JobScheduler::Cancel(const std::string& job, int64_t now) const {
  v1::QueueEntry entry = Find(job, Last::kAnyJob);
  if (JobStatusOf(entry) == JobStatus::kCancelled) return Storing(std::move(entry));
  if (HasEnded(entry))
    throw InputError("job ", entry.summary().number(), " is over: it is ", entry.summary().state());
  SetStatus(entry, JobStatus::kCancelled);
  entry.mutable_summary()->set_ended_at(now / 1000);
  return Storing(std::move(entry));
}

Changes JobScheduler::Pause(bool paused) const {
  Changes changes;
  if (paused != records_.fleet.paused()) changes.fleet.emplace(records_.fleet).set_paused(paused);
  return changes;
}

}  // namespace niti
