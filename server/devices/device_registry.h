#ifndef NITI_SERVER_DEVICES_DEVICE_REGISTRY_H_
#define NITI_SERVER_DEVICES_DEVICE_REGISTRY_H_

#include <set>
#include <string>
#include <vector>

#include "core/base/mutex.h"
#include "core/base/time.h"
#include "server/devices/inventory.h"
#include "server/store/catalog.h"

namespace niti {

// The inventory, kept in the store and joined to the deployments. Thread-safe, and only Sync and
// Forget wait for the store.
class DeviceRegistry {
 public:
  // The catalog must outlive it.
  DeviceRegistry(Catalog& catalog, int64_t capacity);

  // Takes what the server sees, and stores what has changed. Times of contact are stored every few
  // minutes, and when it `is_last`. A failure to store is warned of, and tried again.
  void Sync(std::vector<v1::DeviceRecord> observed, bool is_last = false);

  // The devices, and the last deployments with their progress over the whole fleet.
  v1::DeviceList List(const DeviceSelector& devices) const;

  v1::DeviceList Forget(const DeviceSelector& devices);

  // The ids of those that are offline, or else of the others.
  std::set<std::string> Ids(const DeviceSelector& devices, bool offline) const;

  // The numbers of the deployments that are meant for any of these devices.
  std::set<int64_t> DeploymentsOn(const DeviceSelector& devices) const;

 private:
  void Flush(bool with_times) NITI_REQUIRES(flushing_);

  Catalog& catalog_;
  Mutex flushing_;
  Stopwatch since_times_ NITI_GUARDED_BY(flushing_);
  std::string complaint_ NITI_GUARDED_BY(flushing_);
  mutable Mutex mutex_;
  Inventory inventory_ NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_SERVER_DEVICES_DEVICE_REGISTRY_H_
