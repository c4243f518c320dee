#ifndef NITI_PROTO_DEVICES_H_
#define NITI_PROTO_DEVICES_H_

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "niti/v1/devices.pb.h"
#include "niti/v1/jobs.pb.h"

namespace niti {

// A worker that waits for a job, or sits the current one out.
using IdleWorker = v1::Bystander;

// What both ends of devices.proto must agree on.

inline constexpr const char* kForOtherDevices = "the job is for other devices";

// Throws InputError unless a worker may have these tags.
void CheckTags(const std::vector<std::string>& tags);

// The report within its limits, and safe to print, whatever a worker sent.
v1::DeviceReport Sanitised(const v1::DeviceReport& report);

// The value of --devices: ids and tags between commas. It selects each device that it names, and
// each that has, for every key among its tags, one of the values given.
class DeviceSelector {
 public:
  // Selects every device.
  DeviceSelector() = default;
  // Throws InputError.
  explicit DeviceSelector(const std::string& text);

  bool Selects(const std::string& id, const v1::DeviceReport& report) const;

  // The same for any order of the terms. Empty if it selects every device.
  const std::string& text() const { return text_; }

 private:
  std::set<std::string> terms_;
  std::map<std::string, std::set<std::string>> tags_;  // by key
  std::string text_;
};

// Whether a device that holds one model takes the other. It goes back to no earlier deployment of
// the same fleet.
bool Supersedes(const v1::ModelStamp& offered, const v1::ModelStamp& held);

}  // namespace niti

#endif  // NITI_PROTO_DEVICES_H_
