#include "server/devices/deployments.h"

#include <algorithm>
#include <ranges>
#include <set>

namespace niti {
namespace {

constexpr int64_t kMostDeployments = 1000;  // on record

int64_t HighestNumber(const Records& records) {
  const int64_t own = records.deployments.empty() ? 0 : records.deployments.rbegin()->first;
  return std::max(own, records.fleet.reported_deployment());
}

}  // namespace

int64_t NewestSequence(const Records& records) {
  return records.deployments.empty() ? 0 : records.deployments.rbegin()->second.sequence();
}

int64_t NextSequence(const Records& records, int64_t now_ms) {
  const int64_t queued = records.jobs.empty() ? 0 : records.jobs.rbegin()->second.sequence();
  return std::max(
      {now_ms, NewestSequence(records) + 1, queued + 1, records.fleet.reported_sequence() + 1});
}

bool SuitsUnknownDevices(const Records& records, const v1::DeploymentRecord& record) {
  return record.requested() > records.fleet.reported_sequence();
}

Deployments::Deployments(const Records& records) : records_(records) {
  std::set<std::string> covered;
  for (const auto& [number, record] : std::views::reverse(records.deployments)) {
    const std::string& devices = record.deployment().devices();
    if (covered.insert(devices).second) active_.emplace_back(DeviceSelector(devices), &record);
    if (devices.empty()) break;
  }
}

const v1::DeploymentRecord* Deployments::WantedOn(const std::string& id,
                                                  const v1::DeviceReport& report) const {
  for (const auto& [selector, record] : active_) {
    if (selector.Selects(id, report)) return record;
  }
  return nullptr;
}

const v1::DeploymentRecord* Deployments::ForAll() const {
  return !active_.empty() && active_.back().first.text().empty() ? active_.back().second : nullptr;
}

// A restored aggregator runs its old queue again, and those deployments are new only in name. So
// against one that is lost, what counts is when each was asked for.
bool Deployments::IsAhead(const v1::ModelStamp& held, const v1::DeploymentRecord& wanted) const {
  if (held.fleet().empty() || held.fleet() != records_.fleet.id()) return false;
  if (!Supersedes(StampOf(wanted), held)) return true;
  const auto known = records_.deployments.find(held.deployment());
  const bool is_lost =
      known == records_.deployments.end() || known->second.sequence() != held.sequence();
  return is_lost && wanted.requested() <= held.requested();
}

bool Deployments::IsActive(int64_t number) const {
  return std::ranges::any_of(
      active_, [&](const auto& one) { return one.second->deployment().number() == number; });
}

v1::ModelStamp Deployments::StampOf(const v1::DeploymentRecord& record) const {
  v1::ModelStamp stamp;
  stamp.set_fleet(records_.fleet.id());
  stamp.set_deployment(record.deployment().number());
  stamp.set_sequence(record.sequence());
  stamp.set_requested(record.requested());
  stamp.set_file_sha256(record.file_sha256());
  stamp.set_job(record.deployment().job());
  stamp.set_round(record.deployment().round());
  stamp.set_model_sha256(record.deployment().model_sha256());
  return stamp;
}

int64_t Deployments::Add(Rollout rollout, int64_t now_ms, Changes& changes) const {
  const int64_t number = HighestNumber(records_) + 1;
  v1::DeploymentRecord& record = changes.deployments.emplace_back(std::move(rollout.record));
  if (record.sequence() == 0) record.set_sequence(NextSequence(records_, now_ms));
  if (record.requested() == 0) record.set_requested(record.sequence());
  v1::Deployment& deployment = *record.mutable_deployment();
  deployment.set_number(number);
  deployment.set_deployed_at(now_ms / 1000);
  changes.files[FileOfDeployment(number)] = std::move(rollout.file);
  for (const auto& [selector, earlier] : active_) {
    if (deployment.devices().empty() || deployment.devices() == selector.text())
      changes.erased_files.push_back(FileOfDeployment(earlier->deployment().number()));
  }
  int64_t surplus = std::ssize(records_.deployments) + 1 - kMostDeployments;
  for (const auto& [old, unused] : records_.deployments) {
    if (surplus <= 0 || IsActive(old)) continue;
    --surplus;
    changes.erased_deployments.push_back(old);
  }
  return number;
}

void Deployments::Observe(const v1::ModelStamp& held, Changes& changes) const {
  const v1::FleetRecord& known = records_.fleet;
  if (held.fleet().empty() || held.fleet() != known.id()) return;
  if (held.deployment() <= HighestNumber(records_) &&
      held.sequence() <= std::max(NewestSequence(records_), known.reported_sequence()))
    return;
  v1::FleetRecord& fleet = changes.fleet ? *changes.fleet : changes.fleet.emplace(known);
  fleet.set_reported_deployment(std::max(fleet.reported_deployment(), held.deployment()));
  fleet.set_reported_sequence(std::max(fleet.reported_sequence(), held.sequence()));
}

}  // namespace niti
