#ifndef NITI_SERVER_DEVICES_DEPLOYMENTS_H_
#define NITI_SERVER_DEVICES_DEPLOYMENTS_H_

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "proto/devices.h"
#include "server/store/records.h"

namespace niti {

// A model that is to be deployed.
struct Rollout {
  v1::DeploymentRecord record;  // without its number, its sequence and its time
  std::string file;             // a serialized ModelFile
};

// The sequence of the newest deployment, or 0.
int64_t NewestSequence(const Records& records);

// One that is above all that there have been, even in a part of history that a restore has lost.
int64_t NextSequence(const Records& records, int64_t now_ms);

// Whether a caller that does not say what it holds, as release 0.2 does not, may be given this.
// After a restore it may hold a later model, and gets only what has been asked for since.
bool SuitsUnknownDevices(const Records& records, const v1::DeploymentRecord& record);

// Which model is meant for which device. It has no I/O or clock, and the records must outlive it.
class Deployments {
 public:
  explicit Deployments(const Records& records);

  // The newest that selects the device, or null.
  const v1::DeploymentRecord* WantedOn(const std::string& id, const v1::DeviceReport& report) const;

  // The newest that is for all devices, or null.
  const v1::DeploymentRecord* ForAll() const;

  // Whether the device must keep its own model in place of this one. It can hold a later one only
  // if the aggregator has been restored from a backup, or if its tags have changed.
  bool IsAhead(const v1::ModelStamp& held, const v1::DeploymentRecord& wanted) const;

  // No later one is for all of its devices.
  bool IsActive(int64_t number) const;

  v1::ModelStamp StampOf(const v1::DeploymentRecord& record) const;

  // Adds the new deployment to the changes, and erases the files that no device can want any more.
  // Returns its number. One that has a sequence keeps that.
  int64_t Add(Rollout rollout, int64_t now_ms, Changes& changes) const;

  // Raises the fleet's counters in the changes, if the device holds a deployment beyond them.
  void Observe(const v1::ModelStamp& held, Changes& changes) const;

 private:
  const Records& records_;
  std::vector<std::pair<DeviceSelector, const v1::DeploymentRecord*>> active_;  // the newest first
};

}  // namespace niti

#endif  // NITI_SERVER_DEVICES_DEPLOYMENTS_H_
