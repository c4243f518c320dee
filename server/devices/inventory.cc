#include "server/devices/inventory.h"

#include <algorithm>
#include <cstdlib>
#include <utility>

namespace niti {
namespace {

// A worker is unseen for a while between two jobs, and as it reads its data.
constexpr int64_t kOfflineAfterMs = 20'000;
// The two clocks that a time of contact comes from do not tick together.
constexpr int64_t kJitterMs = 1'000;

}  // namespace

Inventory::Inventory(const std::vector<v1::DeviceRecord>& stored, int64_t capacity)
    : capacity_(capacity) {
  for (const v1::DeviceRecord& device : stored) devices_[device.id()] = device;
}

void Inventory::Take(v1::DeviceRecord seen) {
  const auto known = devices_.find(seen.id());
  // A job remembers the workers that it has lost, even once an operator has had them forgotten.
  if (known == devices_.end() && IsOffline(seen)) return;
  if (known == devices_.end()) {
    changed_.insert(seen.id());
    devices_[seen.id()] = seen;
    return;
  }
  v1::DeviceRecord& device = known->second;
  // Older releases say less between jobs than in one.
  v1::DeviceReport& report = *seen.mutable_report();
  if (report.backend().empty()) report.set_backend(device.report().backend());
  if (report.version().empty() && report.certificate_expires_at() == 0)
    report.set_certificate_expires_at(device.report().certificate_expires_at());
  if (seen.last_seen_ms() > device.last_seen_ms() + kJitterMs) touched_.insert(device.id());
  if (IsOffline(seen) != IsOffline(device) || seen.reason() != device.reason() ||
      seen.relay() != device.relay() ||
      report.SerializeAsString() != device.report().SerializeAsString())
    changed_.insert(device.id());
  device = std::move(seen);
}

void Inventory::Merge(std::vector<v1::DeviceRecord> observed, int64_t now) {
  std::set<std::string> ids;
  for (v1::DeviceRecord& seen : observed) {
    const auto known = devices_.find(seen.id());
    // The job's memory of a worker that left is older than what it said while standing by.
    if (IsOffline(seen) && known != devices_.end() &&
        known->second.last_seen_ms() > seen.last_seen_ms() + kJitterMs)
      continue;
    ids.insert(ids.end(), seen.id());
    Take(std::move(seen));
  }
  for (auto& [id, device] : devices_) {
    if (IsOffline(device) || ids.contains(id) ||
        std::abs(now - device.last_seen_ms()) < kOfflineAfterMs)
      continue;
    device.set_state("offline");
    device.clear_reason();
    changed_.insert(id);
  }
  Trim();
}

void Inventory::Trim() {
  if (std::ssize(devices_) <= capacity_) return;
  std::vector<std::pair<int64_t, std::string>> gone;
  for (const auto& [id, device] : devices_) {
    if (IsOffline(device)) gone.emplace_back(device.last_seen_ms(), id);
  }
  std::ranges::sort(gone);
  for (const auto& [time, id] : gone) {
    if (std::ssize(devices_) <= capacity_) break;
    devices_.erase(id);
    changed_.insert(id);
  }
}

std::vector<v1::DeviceRecord> Inventory::Forget(const DeviceSelector& devices) {
  std::vector<v1::DeviceRecord> forgotten;
  std::erase_if(devices_, [&](const auto& entry) {
    if (!IsOffline(entry.second) || !devices.Selects(entry.first, entry.second.report()))
      return false;
    forgotten.push_back(entry.second);
    changed_.insert(entry.first);
    return true;
  });
  return forgotten;
}

Changes Inventory::TakeChanges(bool with_times) {
  if (with_times) changed_.merge(std::exchange(touched_, {}));
  Changes changes;
  for (const std::string& id : std::exchange(changed_, {})) {
    if (const auto device = devices_.find(id); device != devices_.end()) {
      changes.devices.push_back(device->second);
    } else {
      changes.erased_devices.push_back(id);
    }
  }
  return changes;
}

void Inventory::PutBack(const Changes& changes) {
  for (const v1::DeviceRecord& device : changes.devices) changed_.insert(device.id());
  changed_.insert(changes.erased_devices.begin(), changes.erased_devices.end());
}

}  // namespace niti
