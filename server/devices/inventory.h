#ifndef NITI_SERVER_DEVICES_INVENTORY_H_
#define NITI_SERVER_DEVICES_INVENTORY_H_

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "proto/devices.h"
#include "server/store/records.h"

namespace niti {

// Every device that an aggregator has heard of. It has no I/O or clock; times are in milliseconds
// since 1970. Not thread-safe.
class Inventory {
 public:
  // Beyond `capacity`, those that have been offline for longest are forgotten.
  Inventory(const std::vector<v1::DeviceRecord>& stored, int64_t capacity);

  // Takes all that the server can see now. A device that is not among them is soon offline.
  void Merge(std::vector<v1::DeviceRecord> observed, int64_t now);

  // Removes those that are offline, and returns them.
  std::vector<v1::DeviceRecord> Forget(const DeviceSelector& devices);

  // What the store lacks. A new time of contact alone counts only `with_times`.
  Changes TakeChanges(bool with_times);

  // The store may not have these, which were taken.
  void PutBack(const Changes& changes);

  const std::map<std::string, v1::DeviceRecord>& devices() const { return devices_; }

 private:
  void Take(v1::DeviceRecord seen);
  void Trim();

  int64_t capacity_;
  std::map<std::string, v1::DeviceRecord> devices_;
  std::set<std::string> changed_;  // or erased
  std::set<std::string> touched_;
};

inline bool IsOffline(const v1::DeviceRecord& device) { return device.state() == "offline"; }

}  // namespace niti

#endif  // NITI_SERVER_DEVICES_INVENTORY_H_
