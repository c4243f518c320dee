#include "server/jobs/job_queue.h"

#include <filesystem>
#include <ranges>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr int64_t kQueueId = 0x4E495451;  // "NITQ"
constexpr int64_t kQueueVersion = 1;

std::string QueueIn(const std::string& state) {
  return std::filesystem::absolute(state) / "queue.db";
}

bool HasOrWillHaveModel(const v1::QueueEntry& entry) {
  return !IsOneOf(entry.summary().state(), {"failed", "cancelled"});
}

}  // namespace

JobQueue::JobQueue(std::string state, bool durable)
    : state_(std::move(state)),
      database_(durable || (!state_.empty() && std::filesystem::exists(QueueIn(state_)))
                    ? QueueIn(state_)
                    : ":memory:",
                Database::Access::kWrite) {
  database_.Run("PRAGMA cache_size = -64");
  database_.Run("PRAGMA synchronous = EXTRA");
  if (!database_.HasFormat(kQueueId, kQueueVersion)) {
    database_.Transaction([&] {
      database_.Run(Concat("PRAGMA application_id = ", kQueueId).c_str());
      database_.Run(Concat("PRAGMA user_version = ", kQueueVersion).c_str());
      database_.Run("CREATE TABLE jobs (number INTEGER PRIMARY KEY, entry BLOB)");
    });
  }
  if (!durable && !std::ranges::all_of(All(), &v1::QueueEntry::own)) {
    throw InputError(
        state_,
        " holds submitted jobs; go on with 'niti aggregator --keep-serving', or choose "
        "another --state");
  }
}

std::string JobQueue::FindFolder(const std::string& state, const std::string& job) {
  if (!std::filesystem::exists(QueueIn(state))) {
    if (job.empty() || job == "1" || job == "last") return state;
    throw InputError(state, " holds one job at most; leave --from out");
  }
  JobQueue queue(state, Database(QueueIn(state), Database::Access::kRead));
  if (!queue.database_.HasFormat(kQueueId, kQueueVersion)) return state;
  std::vector<v1::QueueEntry> begun = job.empty() ? queue.All() : std::vector{queue.Find(job)};
  if (job.empty()) std::erase_if(begun, std::not_fn(HasBegun));
  if (begun.empty()) return state;
  CheckHasModel(begun.back());
  return queue.FolderOf(begun.back());
}

std::vector<v1::QueueEntry> JobQueue::Between(int64_t first, int64_t last) {
  std::vector<v1::QueueEntry> entries;
  database_.Run("SELECT number, entry FROM jobs WHERE number BETWEEN ? AND ? ORDER BY number",
                {first, last}, [&](const Database::Row& row) {
                  if (!entries.emplace_back().ParseFromString(std::string(row.Bytes(1))) ||
                      entries.back().summary().number() != row.Integer(0))
                    database_.ThrowDamaged(Concat("job ", row.Integer(0), " cannot be read"));
                });
  return entries;
}

std::vector<v1::QueueEntry> JobQueue::All() { return Between(1, INT64_MAX); }

v1::QueueEntry JobQueue::At(int64_t number) {
  std::vector<v1::QueueEntry> found = Between(number, number);
  if (found.empty()) throw InputError("there is no job ", number, "; 'niti jobs' lists them");
  return std::move(found[0]);
}

// An id has twelve hexadecimal digits, which may all be decimal.
v1::QueueEntry JobQueue::Find(const std::string& job) {
  if (const auto number = ParseInteger(job); number && job.size() < 12) return At(*number);
  const std::vector<v1::QueueEntry> all = All();
  for (const v1::QueueEntry& entry : std::views::reverse(all)) {
    if (job == "last" ? HasOrWillHaveModel(entry)
                      : HasBegun(entry) && entry.summary().job_id() == job)
      return entry;
  }
  throw InputError("there is no job '", Printable(job), "'; 'niti jobs' lists them");
}

int64_t JobQueue::NextNumber() {
  v1::QueueEntry entry;
  for (int64_t number = database_.Integer("SELECT max(number) FROM jobs") + 1;; ++number) {
    entry.mutable_summary()->set_number(number);
    if (state_.empty() || !std::filesystem::exists(FolderOf(entry) + "/state.db")) return number;
  }
}

void JobQueue::Put(const v1::QueueEntry& entry) {
  database_.Run("REPLACE INTO jobs VALUES (?, ?)",
                {entry.summary().number(), entry.SerializeAsString()});
}

void JobQueue::Erase(int64_t number) {
  database_.Run("DELETE FROM jobs WHERE number = ?", {number});
}

std::string JobQueue::FolderOf(const v1::QueueEntry& entry) const {
  return entry.own() ? state_ : Concat(state_, "/jobs/", entry.summary().number());
}

bool IsDelivered(const v1::QueueEntry& entry) {
  const v1::JobSummary& job = entry.summary();
  return IsOneOf(job.state(), {"finished", "stopped"}) && job.rounds() > 0;
}

void CheckHasModel(const v1::QueueEntry& entry) {
  const v1::JobSummary& job = entry.summary();
  if ((!HasBegun(entry) && !IsQueued(entry)) || (job.state() == "failed" && job.rounds() == 0)) {
    throw InputError("job ", job.number(), job.state() == "failed" ? " failed" : " was cancelled",
                     ", and has no model");
  }
  if (job.dropped())
    throw InputError("the models of job ", job.number(),
                     " have gone, to keep within --disk-budget");
}

}  // namespace niti
