#include "server/devices/sightings.h"

#include <algorithm>
#include <array>
#include <map>
#include <string_view>

namespace niti {
namespace {

// From the least telling to the most.
constexpr std::array<std::string_view, 6> kDeviceStates = {"offline",     "standby", "unselected",
                                                           "sitting-out", "idle",    "training"};

int64_t RankOf(const v1::DeviceRecord& device) {
  return std::ranges::find(kDeviceStates, device.state()) - kDeviceStates.begin();
}

// The slots come in order, and the first is the one that keeps a device's model.
void Combine(v1::DeviceRecord& known, v1::DeviceRecord seen) {
  const bool is_newer = RankOf(known) == 0
                            ? RankOf(seen) > 0 || seen.last_seen_ms() > known.last_seen_ms()
                            : seen.report().model().sequence() > known.report().model().sequence();
  if (is_newer) {
    known.mutable_report()->Swap(seen.mutable_report());
    known.set_relay(seen.relay());
  }
  if (RankOf(seen) > RankOf(known)) {
    known.set_state(seen.state());
    known.set_reason(seen.reason());
  }
  known.set_last_seen_ms(std::max(known.last_seen_ms(), seen.last_seen_ms()));
}

}  // namespace

std::vector<v1::DeviceRecord> CombineSightings(std::vector<Sightings> slots) {
  if (slots.size() == 1) return std::move(slots[0].devices);
  std::vector<v1::DeviceRecord> combined;
  std::map<std::string, size_t> places;
  for (Sightings& slot : slots) {
    for (v1::DeviceRecord& seen : slot.devices) {
      if (!slot.is_current && RankOf(seen) > 0) {
        seen.set_state("standby");
        seen.clear_reason();
      }
      if (const auto [place, is_new] = places.emplace(seen.id(), combined.size()); is_new) {
        combined.push_back(std::move(seen));
      } else {
        Combine(combined[place->second], std::move(seen));
      }
    }
  }
  return combined;
}

}  // namespace niti
