#ifndef NITI_SERVER_FRONT_START_BLOCKER_H_
#define NITI_SERVER_FRONT_START_BLOCKER_H_

#include <cstdint>
#include <optional>
#include <string>

#include "server/front/standby_list.h"

namespace niti {

// Why a job cannot start its first round, although enough workers have come.
struct StartBlocker {
  std::string reason;
  bool transient = true;  // when the workers get more data, or other data
  int64_t workers = 0;
  int64_t timeout_ms = 0;  // how long other workers should be given to come

  bool operator==(const StartBlocker&) const = default;
};

std::optional<StartBlocker> FindStartBlocker(const JobLogic& job, const v1::FleetStatus& status,
                                             const StandbyList& standby);

}  // namespace niti

#endif  // NITI_SERVER_FRONT_START_BLOCKER_H_
