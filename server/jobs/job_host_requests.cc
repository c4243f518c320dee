// What operators and devices ask of a JobHost.
#include <ctime>

#include "core/base/error.h"
#include "core/base/text.h"
#include "server/jobs/housekeeping.h"
#include "server/jobs/job_host.h"
#include "server/jobs/job_reports.h"
#include "server/jobs/submission.h"

namespace niti {

std::optional<v1::JobSummary> JobHost::Submitted(const std::string& key) {
  const std::lock_guard lock(mutex_);
  for (const v1::QueueEntry& entry : queue_.All()) {
    if (!entry.own() && entry.key() == key) return entry.summary();
  }
  return std::nullopt;
}

v1::JobSummary JobHost::Submit(const v1::Submission& submission, const std::string& key,
                               const std::string& who) {
  const std::lock_guard lock(mutex_);
  CheckRoom(queue_, budget(), std::ssize(submission.init()) + std::ssize(submission.model_toml()));
  v1::QueueEntry entry;
  entry.set_key(key);
  v1::JobSummary& summary = *entry.mutable_summary();
  summary.set_number(queue_.NextNumber());
  summary.set_state("queued");
  summary.set_submitted_by(who);
  summary.set_submitted_at(std::time(nullptr));
  if (!submission.from().empty()) {
    const v1::QueueEntry source = queue_.Find(submission.from());
    CheckHasModel(source);
    summary.set_from(source.summary().number());
  }
  Unpack(submission, queue_.FolderOf(entry), entry);
  queue_.Put(entry);
  news_.notify_all();
  return summary;
}

v1::JobSummary JobHost::Cancel(const std::string& job) {
  const std::lock_guard lock(mutex_);
  v1::QueueEntry entry = queue_.Find(job);
  v1::JobSummary& summary = *entry.mutable_summary();
  if (summary.state() == "cancelled") return summary;
  if (!IsOneOf(summary.state(), {"queued", "running"}))
    throw InputError("job ", summary.number(), " is over: it is ", summary.state());
  summary.set_state("cancelled");
  summary.set_ended_at(std::time(nullptr));
  entry.clear_submission();
  queue_.Put(entry);
  if (summary.number() == current_.number) current_.cancelled.request_stop();
  if (opening_ == 0) KeepHouse(queue_, options_.state, budget(), current_.number);
  return summary;
}

v1::JobList JobHost::List(const std::string& job) {
  const std::lock_guard lock(mutex_);
  v1::JobList list;
  for (v1::QueueEntry& entry : job.empty() ? queue_.All() : std::vector{queue_.Find(job)}) {
    v1::JobSummary& summary = *list.add_jobs() = std::move(*entry.mutable_summary());
    if (summary.state() == "running" && summary.number() == current_.number) {
      DescribeProgress(current_.state, *current_.storage, summary);
      summary.set_waiting_for(current_.blockage);
    }
  }
  return list;
}

std::shared_ptr<const v1::ModelFile> JobHost::delivered() {
  const std::lock_guard lock(delivered_mutex_);
  return delivered_;
}

JobState JobHost::Read(const std::string& job, const VersionChoice& choice) {
  const std::lock_guard lock(mutex_);
  if (job.empty() && current_.number == 0) throw InputError("there is no job, and so no model");
  const v1::QueueEntry entry = job.empty() ? queue_.At(current_.number) : queue_.Find(job);
  CheckHasModel(entry);
  if (!HasBegun(entry)) throw InputError("job ", entry.summary().number(), " has not begun");
  if (entry.summary().number() == current_.number) return current_.storage->Version(choice);
  return JobDatabase::Read(queue_.FolderOf(entry), choice);
}

}  // namespace niti
