#include "server/devices/device_registry.h"

#include <map>
#include <utility>

#include "core/base/log.h"
#include "server/devices/deployments.h"

namespace niti {
namespace {

constexpr std::chrono::minutes kTimesInterval(5);
constexpr int64_t kListedDeployments = 100;

const char* ModelStateOf(const v1::DeviceReport& report, const v1::DeploymentRecord* wanted,
                         const Deployments& deployments) {
  if (report.version().empty()) return "unknown";
  if (!report.keeps_model() || wanted == nullptr) return "none";
  if (report.model().file_sha256() == wanted->file_sha256() && report.problem().empty())
    return "current";
  return deployments.IsAhead(report.model(), *wanted) ? "ahead" : "pending";
}

v1::Device Described(const v1::DeviceRecord& record, const Deployments& deployments) {
  const v1::DeviceReport& report = record.report();
  v1::Device device;
  device.set_id(record.id());
  device.set_state(record.state());
  device.set_reason(record.reason());
  *device.mutable_tags() = report.tags();
  device.set_version(report.version());
  device.set_backend(report.backend());
  device.set_relay(record.relay());
  device.set_last_seen_at(record.last_seen_ms() / 1000);
  device.set_certificate_expires_at(report.certificate_expires_at());
  device.set_deployment(report.model().deployment());
  device.set_job(report.model().job());
  device.set_round(report.model().round());
  device.set_model_sha256(report.model().model_sha256());
  device.set_problem(report.problem());
  const v1::DeploymentRecord* wanted = deployments.WantedOn(record.id(), report);
  if (wanted != nullptr && report.keeps_model())
    device.set_wanted_deployment(wanted->deployment().number());
  device.set_model_state(ModelStateOf(report, wanted, deployments));
  return device;
}

}  // namespace

DeviceRegistry::DeviceRegistry(Catalog& catalog, int64_t capacity)
    : catalog_(catalog), inventory_(catalog.store().LoadDevices(), capacity) {}

void DeviceRegistry::Sync(std::vector<v1::DeviceRecord> observed, bool is_last) {
  {
    const MutexLock lock(mutex_);
    inventory_.Merge(std::move(observed), NowInMilliseconds());
  }
  const MutexLock lock(flushing_);
  try {
    Flush(is_last || since_times_.elapsed() > kTimesInterval);
    complaint_.clear();
  } catch (const std::runtime_error& error) {
    if (std::exchange(complaint_, error.what()) != complaint_)
      LogWarning("cannot store the list of devices: ", complaint_);
  }
}

void DeviceRegistry::Flush(bool with_times) {
  Changes changes;
  {
    const MutexLock lock(mutex_);
    changes = inventory_.TakeChanges(with_times);
  }
  if (with_times) since_times_ = {};
  if (changes.empty()) return;
  try {
    catalog_.Update([&](const Records& records) {
      const Deployments deployments(records);
      for (const v1::DeviceRecord& device : changes.devices)
        deployments.Observe(device.report().model(), changes);
      return changes;
    });
  } catch (const std::runtime_error&) {
    const MutexLock lock(mutex_);
    inventory_.PutBack(changes);
    throw;
  }
}

v1::DeviceList DeviceRegistry::List(const DeviceSelector& devices) const {
  const std::shared_ptr<const Records> records = catalog_.records();
  const Deployments deployments(*records);
  v1::DeviceList list;
  std::map<int64_t, std::pair<int64_t, int64_t>> progress;  // wanting and holding
  {
    const MutexLock lock(mutex_);
    for (const auto& [id, record] : inventory_.devices()) {
      v1::Device device = Described(record, deployments);
      auto& [wanting, holding] = progress[device.wanted_deployment()];
      ++wanting;
      holding += device.model_state() == "current" ? 1 : 0;
      if (devices.Selects(id, record.report())) *list.add_devices() = std::move(device);
    }
  }
  int64_t left = std::ssize(records->deployments);
  for (const auto& [number, record] : records->deployments) {
    if (left-- > kListedDeployments) continue;
    v1::Deployment& deployment = *list.add_deployments() = record.deployment();
    deployment.set_active(deployments.IsActive(number));
    deployment.set_devices_wanting(progress[number].first);
    deployment.set_devices_holding(progress[number].second);
  }
  return list;
}

v1::DeviceList DeviceRegistry::Forget(const DeviceSelector& devices) {
  const std::shared_ptr<const Records> records = catalog_.records();
  const Deployments deployments(*records);
  v1::DeviceList list;
  {
    const MutexLock lock(mutex_);
    for (const v1::DeviceRecord& record : inventory_.Forget(devices))
      *list.add_devices() = Described(record, deployments);
  }
  const MutexLock lock(flushing_);
  Flush(false);
  return list;
}

std::set<int64_t> DeviceRegistry::DeploymentsOn(const DeviceSelector& devices) const {
  const std::shared_ptr<const Records> records = catalog_.records();
  const Deployments deployments(*records);
  const MutexLock lock(mutex_);
  std::set<int64_t> numbers;
  for (const auto& [id, record] : inventory_.devices()) {
    const v1::DeploymentRecord* wanted = deployments.WantedOn(id, record.report());
    if (wanted != nullptr && devices.Selects(id, record.report()))
      numbers.insert(wanted->deployment().number());
  }
  // A short job can end before its workers are listed.
  if (numbers.empty() && deployments.ForAll() != nullptr)
    numbers.insert(deployments.ForAll()->deployment().number());
  return numbers;
}

std::set<std::string> DeviceRegistry::Ids(const DeviceSelector& devices, bool offline) const {
  const MutexLock lock(mutex_);
  std::set<std::string> ids;
  for (const auto& [id, record] : inventory_.devices()) {
    if (IsOffline(record) == offline && devices.Selects(id, record.report()))
      ids.insert(ids.end(), id);
  }
  return ids;
}

}  // namespace niti
