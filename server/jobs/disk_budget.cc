#include "server/jobs/disk_budget.h"

#include <algorithm>
#include <functional>
#include <ranges>
#include <vector>

#include "core/base/log.h"
#include "core/base/text.h"
#include "server/jobs/job_scheduler.h"

namespace niti {
namespace {

constexpr int64_t kMostQueued = 1000;
constexpr int64_t kMostRemembered = 1000;

std::set<int64_t> Spared(const Records& records, std::set<int64_t> spared) {
  int64_t last_trained = 0;
  std::pair<int64_t, int64_t> last_ended;  // its time and its number
  for (const auto& [number, entry] : records.jobs) {
    const v1::JobSummary& job = entry.summary();
    if (entry.own() || !HasEnded(entry)) spared.insert(number);
    if (IsQueued(entry)) spared.insert(job.from());
    if (IsWithdrawn(entry) || job.rounds() == 0 || job.evaluation()) continue;
    last_trained = number;
    last_ended = std::max(last_ended, {job.ended_at(), number});
  }
  spared.insert({last_trained, last_ended.second});
  const Deployments deployments(records);
  std::set<int64_t> on_all_devices;
  for (const auto& [number, record] : std::views::reverse(records.deployments)) {
    const v1::Deployment& deployment = record.deployment();
    if (deployments.IsActive(number)) spared.insert(deployment.job());
    if (deployment.devices().empty() && on_all_devices.size() < 2)
      on_all_devices.insert(deployment.job());
  }
  spared.merge(on_all_devices);
  return spared;
}

}  // namespace

// An entry says that its models have gone before they go, and goes after them, so a crash leaves no
// half of a job.
void EnforceDiskBudget(Catalog& catalog, int64_t budget, const std::set<int64_t>& in_use) {
  Store& store = catalog.store();
  std::vector<int64_t> dropped;
  Changes forgotten;
  const Changes marked = catalog.Update([&](const Records& records) {
    Changes changes;
    const std::set<int64_t> spared = Spared(records, in_use);
    int64_t excess = store.BytesInAll() - budget / 2;
    int64_t surplus =
        std::ranges::count_if(records.jobs | std::views::values, std::not_fn(IsQueued)) -
        kMostRemembered;
    for (const auto& [number, entry] : records.jobs) {
      if (spared.contains(number)) continue;
      if (HasBegun(entry) && !entry.summary().dropped()) {
        if (excess <= 0 && surplus <= 0) continue;
        changes.jobs.emplace_back(entry).mutable_summary()->set_dropped(true);
      }
      excess -= store.BytesOfJob(number);
      dropped.push_back(number);
      if (surplus-- > 0) forgotten.erased_jobs.push_back(number);
    }
    return changes;
  });
  for (const v1::QueueEntry& entry : marked.jobs)
    LogInfo("removed the models of job ", entry.summary().number(),
            ", to keep within --disk-budget");
  for (const int64_t number : dropped) store.DropJob(number, catalog.fence());
  catalog.Update([&](const Records&) { return forgotten; });
}

void CheckRoom(const Records& records, int64_t budget, int64_t bytes) {
  int64_t queued = 0;
  for (const auto& [number, entry] : records.jobs) {
    if (!IsQueued(entry) || entry.own()) continue;
    ++queued;
    bytes += entry.file_bytes();
  }
  if (queued >= kMostQueued)
    throw InputError(kMostQueued, " jobs wait already; submit this one when some have run");
  if (bytes > budget / 4) {
    throw InputError("the files of the jobs that wait would take ", FormatBytes(bytes),
                     ", over a quarter of the aggregator's --disk-budget");
  }
}

}  // namespace niti
