#include "server/front/device_pages.h"

#include <algorithm>
#include <ctime>

#include "proto/json.h"

namespace niti {
namespace {

int TroubleOf(const v1::Device& device) {
  if (!device.problem().empty() || device.state() == "sitting-out") return 3;
  if (device.state() == "offline") return 2;
  return device.model_state() == "pending" || device.model_state() == "ahead" ? 1 : 0;
}

}  // namespace

HttpPage DevicesPage(v1::DeviceList list) {
  constexpr int kMostShown = 2000;
  const int total = list.devices_size();
  const auto offline = std::ranges::count(list.devices(), "offline", &v1::Device::state);
  auto& devices = *list.mutable_devices();
  std::stable_sort(devices.pointer_begin(), devices.pointer_end(),
                   [](const auto* a, const auto* b) { return TroubleOf(*a) > TroubleOf(*b); });
  if (total > kMostShown) devices.DeleteSubrange(kMostShown, total - kMostShown);
  nlohmann::json page = MessageToJson(list);
  page.update({{"more", total > kMostShown},
               {"total", total},
               {"offline", offline},
               {"now", std::time(nullptr)}});
  return {DumpJson(page), "application/json"};
}

void AddDeviceMetrics(const v1::DeviceList& list, MetricPage& page) {
  constexpr int64_t kTwoWeeks = 14 * 24 * 3600;
  const auto& devices = list.devices();
  for (const char* state :
       {"training", "idle", "standby", "sitting-out", "unselected", "offline"}) {
    page.Gauge("niti_devices", "Known devices, by state.",
               std::ranges::count(devices, state, &v1::Device::state), {{"state", state}});
  }
  for (const char* state : {"current", "pending", "ahead", "none", "unknown"}) {
    page.Gauge("niti_device_models",
               "Known devices, by whether they hold the model meant for them.",
               std::ranges::count(devices, state, &v1::Device::model_state), {{"state", state}});
  }
  const int64_t soon = std::time(nullptr) + kTwoWeeks;
  page.Gauge("niti_expiring_devices", "Known devices whose certificate ends within two weeks.",
             std::ranges::count_if(devices, [&](const v1::Device& device) {
               return device.certificate_expires_at() > 0 && device.certificate_expires_at() < soon;
             }));
  page.Gauge("niti_deployment", "The number of the newest deployment.",
             list.deployments().empty() ? 0 : list.deployments().rbegin()->number());
}

}  // namespace niti
