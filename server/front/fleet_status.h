#ifndef NITI_SERVER_FRONT_FLEET_STATUS_H_
#define NITI_SERVER_FRONT_FLEET_STATUS_H_

#include <cstdint>

#include "niti/v1/stored.pb.h"
#include "server/front/roster.h"
#include "server/front/standby_list.h"
#include "server/rounds/job_logic.h"

namespace niti {

// A job and its workers, as `niti status` shows them. The list of workers comes only if asked for.
v1::FleetStatus StatusOf(const JobLogic& job, const Roster& roster, const StandbyList& standby,
                         bool with_workers, int64_t now);

// The same workers, for the inventory. `date` is `now` in milliseconds since 1970.
std::vector<v1::DeviceRecord> ObservedDevicesOf(const JobLogic& job, const Roster& roster,
                                                const StandbyList& standby, int64_t now,
                                                int64_t date);

}  // namespace niti

#endif  // NITI_SERVER_FRONT_FLEET_STATUS_H_
