#ifndef NITI_SERVER_DEVICES_SIGHTINGS_H_
#define NITI_SERVER_DEVICES_SIGHTINGS_H_

#include <vector>

#include "niti/v1/stored.pb.h"

namespace niti {

// What one of a server's slots knows of the devices.
struct Sightings {
  std::vector<v1::DeviceRecord> devices;
  bool is_current = true;  // otherwise its job is over or missing, and tells only who is there
};

// Every device once. It has the state of the slot that it is busiest in, and its newest report.
std::vector<v1::DeviceRecord> CombineSightings(std::vector<Sightings> slots);

}  // namespace niti

#endif  // NITI_SERVER_DEVICES_SIGHTINGS_H_
